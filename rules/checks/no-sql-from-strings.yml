id: no-sql-from-strings
language: Tsx
severity: error
message: Build the query with Kysely, or with its sql`…` tag, which binds each value.
note: Text from a person, a model or a tool must never become SQL.
files: [src/**, channels/**]
ignores:
  # A pragma takes no parameters. Its one value is a number from the code.
  - src/store/server-lock.ts
  # Several statements in one round trip take no parameters either. Its values are numbers: hashes, and a replica's id.
  - src/store/postgres-transactions.ts
utils:
  fixed-text:
    any:
      - { kind: string }
      - { kind: template_string, not: { has: { kind: template_substitution } } }
  like-sql:
    regex: (?is)^.\s*(select\s.*\bfrom\b|insert\s+into\b|update\s.*\bset\b|delete\s+from\b|pragma\s|(create|drop|alter)\s+(table|index|schema|database)\b)
rule:
  any:
    - kind: call_expression
      all:
        - has: { field: function, regex: '^(sql\.(raw|lit)|CompiledQuery\.raw)$' }
        - has: { field: arguments, has: { nthChild: 1, not: { matches: fixed-text } } }
    - kind: template_string
      matches: like-sql
      has: { kind: template_substitution }
      not: { follows: { regex: '^(await\s+)?sql\b|^<', stopBy: end } }
    - kind: binary_expression
      all:
        - has: { field: operator, regex: '^\+$' }
        - has: { field: left, all: [{ matches: fixed-text }, { matches: like-sql }] }
