name: A DM is answered, and stays private
steps:
  - { say: "The code word is tulip. Reply with just: noted", in: dm, model: [noted] }
  - expect: noted
  - { say: What is the code word?, model: [{ if: tulip, say: It is tulip. }] }
  - expect: tulip
  - { say: What is the code word?, as: approver, in: dm, model: [{ if: tulip, say: It is tulip. }] }
  - expect: { not: tulip }
