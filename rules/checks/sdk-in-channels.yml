id: sdk-in-channels
language: Tsx
severity: error
message: Only channels/ may import a platform's SDK. Add what you need to src/contracts/channel/adapter.ts.
note: >-
  The core treats all platforms alike, so that a guarantee holds on each. An SDK in it would also be loaded by every
  server, whichever platforms it uses.
files: [src/**]
rule:
  kind: string
  regex: ^.(@slack/|@discordjs/|@grammyjs/|(discord\.js|discord-api-types|grammy)['"/])
  inside:
    any:
      - { kind: import_statement }
      - { kind: export_statement }
      - kind: arguments
        follows: { regex: ^(import|require)$ }
