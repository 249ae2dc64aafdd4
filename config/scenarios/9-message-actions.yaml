name: The agent reacts with the message tool, and hears of a reaction
needs: [message]
steps:
  - say: "@bot use the message tool to react to this message with 🎉"
    model: [{ call: message, args: { action: react, emoji: 🎉 } }, Done.]
  - expect: { reaction: 🎉 }
  - react: 🍍
  - expectNothing: true
  - say: Which emoji did I just react with? Answer with that emoji.
    model: [{ if: 🍍, say: With 🍍. }]
  - expect: 🍍
