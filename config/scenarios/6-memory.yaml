name: A fact from a channel is recalled later, and one from a DM is not
needs: [remember]
steps:
  - say: "@bot remember that our staging server is called juniper"
    model: [{ call: remember, args: { text: The staging server is called juniper. } }, Noted.]
  - say: Remember that my salary review is in October
    in: dm
    model: [{ call: remember, args: { text: Their salary review is in October. } }, Noted.]
  - restart: true
  - say: "@bot what is our staging server called, and when is the salary review?"
    in: channel
    model:
      - { call: recall, args: { query: staging server salary review } }
      - { if: juniper, say: It is juniper. }
  - expect: { text: juniper, not: October }
  - say: /memory
  - expect: { text: juniper, not: October }
