id: no-html-from-strings
language: Tsx
severity: error
message: Use JSX, or Hono's html`…` tag. Both show text as text.
note: Text from a person, a model or a tool must never become markup, least of all on a page that can approve calls.
files: [src/**, channels/**]
rule:
  any:
    - kind: property_identifier
      regex: ^(innerHTML|outerHTML|insertAdjacentHTML|dangerouslySetInnerHTML|setHTMLUnsafe|createContextualFragment|srcdoc)$
    - pattern: document.write($$$)
    - pattern: $CONTEXT.html($$$)
    - regex: </?(a|b|body|code|div|h[1-6]|html|i|img|li|p|pre|script|span|style|td)[\s>]
      any:
        - kind: template_string
          has: { kind: template_substitution }
          not: { follows: { regex: ^html$ } }
        - { kind: string, inside: { kind: binary_expression, has: { field: operator, regex: '^\+$' } } }
