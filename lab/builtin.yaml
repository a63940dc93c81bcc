# The lab that "ntauth up" starts by default. Its passwords are public.
domain: corp.example
users:
  alice: {password: Wonder-Land-1}
  bob: {password: Can-We-Fix-2}
  admin: {password: Keys-To-All-3}
groups:
  Domain Admins: {members: [admin]}
  Finance: {members: [alice, Interns]}
  Interns: {members: [bob]}
machines:
  WS1:
    objects:
      /handbook: {sddl: 'D:P(A;;FR;;;DU)(A;;FA;;;BA)'}
  WS2: {}
  FS1:
    objects:
      /reports/: {sddl: 'D:(D;OICI;0x116;;;CORP\Interns)(A;OICI;0x1301bf;;;CORP\Finance)S:(AU;OICIFA;0x116;;;WD)'}
      /reports/q1: {}
