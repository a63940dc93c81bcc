# The folder beside this file was stored in format version 1, from this lab, and must never be made again.
# Afterwards carol was added to Staff, and clerk read /books/plan and failed one logon.
domain: corp.example
labels: [public, secret]
roles: {Teller: {rules: {allow: read, objects: 'FS1:/till'}}}
users:
  clerk: {password: Correct-Horse-1, clearance: secret, roles: Teller, claims: {desk: 7}}
  admin: {password: Correct-Horse-1}
groups: {Domain Admins: {members: admin}, Staff: {members: clerk}}
machines:
  FS1:
    users: {kiosk: {password: Correct-Horse-1}}
    objects:
      /books/: {sddl: 'D:P(A;OICI;FR;;;Staff)S:(AU;OICISA;FR;;;WD)'}
      /books/ledger: {}
      /books/plan: {label: secret}
      /till: {require_role: true, sddl: 'D:(XA;;FR;;;WD;(@User.desk == 7))'}
