name: In a channel it answers a mention, and nothing else
steps:
  - say: Is anyone around for lunch?
  - expectNothing: true
  - { say: "@bot reply with just: pong", in: channel, model: [pong] }
  - expect: { text: pong, reaction: ✅ }
