id: no-html-from-strings
valid:
  - html`<p>${answer}</p>`
  - const line = <p>{answer}</p>
  - element.textContent = answer
  - c.text(message)
  - const mention = `<@${user}>`
invalid:
  - element.innerHTML = answer
  - c.html(page)
  - const line = `<p>${answer}</p>`
  - const line = '<div>' + answer
  - "const line = <p dangerouslySetInnerHTML={{ __html: answer }} />"
