name: The choice of a model holds for its thread alone
steps:
  - say: "@bot /model {{model}}"
  - expect: chosen with /model
  - restart: true
  - say: /status
  - expect: chosen with /model
  - { say: "@bot /status", in: channel }
  - expect: { text: Model, not: chosen with /model }
