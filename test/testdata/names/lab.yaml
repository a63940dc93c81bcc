# The folder beside this file was stored from this lab by a version that reserved fewer names, and must never be
# made again. Afterwards it was given the users "bob\u200b", "\uff41nn" and "\uff42ob", and the user web with the
# service "HTTP/web\u200b.corp.example", all with the password below.
domain: corp.example
users:
  bob: {password: Correct-Horse-1}
  chief: {password: Correct-Horse-1}
  Key Admins: {password: Correct-Horse-1}
groups:
  Enterprise Admins: {members: chief}
  Protected Users: {members: bob, scope: universal}
  Protected Users (well-known): {}
  RDS Endpoint Servers: {members: chief}
  Staff: {members: Enterprise Admins}
machines:
  WS1:
    objects:
      /plans: {sddl: 'D:P(A;;FR;;;Enterprise Admins)'}
