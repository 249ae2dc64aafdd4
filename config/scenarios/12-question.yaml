name: A question waits for the person who asked, across a restart
needs: [ask_user]
steps:
  - say: "@bot use ask_user to ask me which region to drain, with the options Frankfurt and Oregon. Then name my choice."
    model:
      - { call: ask_user, args: { question: Which region should I drain?, options: [Frankfurt, Oregon] } }
      - You chose Oregon.
  - expect: { question: region, options: [Frankfurt, Oregon] }
  - { answer: Frankfurt, as: approver }
  - expect: { private: This question is for }
  - restart: true
  - answer: Oregon
  - expect: { text: "Answer: Oregon", not: Frankfurt }
