name: A thread is followed without a mention, across a restart
steps:
  - { say: "@bot we ship on Monday. Reply with just: noted", model: [noted] }
  - expect: noted
  - edit: "@bot we ship on Friday. Reply with just: noted"
  - expectNothing: true
  - restart: true
  - { say: "I edited that. On which day do we ship now?", model: [{ if: Friday, say: On Friday. }] }
  - expect: Friday
