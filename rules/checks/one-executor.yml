id: one-executor
language: Tsx
severity: error
message: Only src/core/runs/executor.ts may run a tool. Store a call, and let the executor take it.
note: A tool that is run anywhere else skips the gate, the approval and the audit trail.
files: [src/**, channels/**]
ignores:
  - src/core/runs/executor.ts
utils:
  # There are no types to go by here, so a tool is known by its name: tool, bashTool, tools[0], findTool(name).
  a-tool:
    regex: (?i)tools?\d*(\[.*\]|\(.*\)|\.(get|find|at)\(.*\))?!?$
  its-entry:
    regex: ^['"]?(run|commit)['"]?$
rule:
  any:
    - kind: member_expression
      all:
        - has: { field: object, matches: a-tool }
        - has: { field: property, matches: its-entry }
      # To ask whether a tool has one is harmless.
      inside:
        any:
          - { kind: call_expression }
          - { kind: member_expression }
          - { kind: arguments }
          - { kind: variable_declarator }
    - kind: subscript_expression
      all:
        - has: { field: object, matches: a-tool }
        - has: { field: index, matches: its-entry }
    - kind: variable_declarator
      all:
        - has: { field: value, matches: a-tool }
        - has: { field: name, kind: object_pattern, regex: '\b(run|commit)\b' }
