ruleDirs: [rules/checks]
testConfigs:
  - testDir: rules/examples
# One grammar for the server and the pages, so that each rule is written once.
languageGlobs:
  tsx: ["*.ts"]
