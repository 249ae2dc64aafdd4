name: A reminder comes to the thread that asked for it
needs: [schedule]
steps:
  - say: "@bot remind me in 8 seconds to water the tulips"
    model: [{ call: schedule, args: { text: Water the tulips, in: 8s } }, I will.]
  - { click: Allow once, optional: true }
  - { click: Allow once, as: admin, optional: true }
  - restart: true
  - expect: { text: "Reminder\nFor:", within: 60s }
