name: Attached files are read, and are still known later in the thread
steps:
  - say: "@bot which service had the most errors in this file? Give its name."
    attach: [files/errors.csv]
    model: [{ say: It was checkout., if: "checkout,412" }]
  - expect: checkout
  - restart: true
  - say: Who is on call for that service, by this list?
    attach: [{ name: on-call.txt, text: "search: Ines\ncheckout: Tomasz" }]
    model: [{ say: Tomasz., if: "checkout: Tomasz" }]
  - expect: Tomasz
  - say: How many errors did it have?
    model: [{ say: It had 412., if: "checkout,412" }]
  - expect: "412"
