id: one-spawner
language: Tsx
severity: error
message: Start a process through src/features/tools/process.ts.
note: >-
  That module gives a child only the environment that it is handed, caps its time and output, and kills all that it
  started. A child that is spawned directly inherits the server's secrets.
files: [src/**, channels/**]
ignores:
  - src/features/tools/process.ts
  # An MCP server lives on and talks both ways. It gets its own connection's secrets, and no others.
  - src/features/connections/stdio.ts
  # These are no part of the server. They run the user's own command, in the user's own environment.
  - src/cli/outside/exec.ts
  - src/cli/outside/tap.ts
  - src/cli/outside/mcp-proxy.ts
  # The scenario lab starts a Countersign server, so that a scenario can kill it.
  - src/cli/lab/process.ts
rule:
  kind: string_fragment
  regex: ^(node:)?(child_process|cluster)$|^(execa|cross-spawn|node-pty)$
  not:
    inside: { kind: import_statement, regex: '^import type\b', stopBy: end }
