# The calls have the shape that `countersign hook` gives to Claude Code's.
name: An outside agent's hour of work
needs: [bash, edit_file, write_file]
cardsBefore: 33
answers:
  # What leaves the machine is read each time.
  - { card: git push, click: [Allow once] }
  - { card: gh pr create, click: [Allow once] }
  - card: edit_file
    click: [Allow similar]
    values: { pattern: writing any file of the workspace that is not hidden }
  - { click: [Allow similar, Allow for this thread, Allow once] }
steps:
  # It finds its way around.
  - check:
      - { call: bash, args: { command: "git status", description: Show the working tree } }
      - { call: bash, args: { command: "git log --oneline -10", description: Show recent commits } }
      - { call: bash, args: { command: "ls src src/billing test", description: List the source } }
      - { call: bash, args: { command: "grep -rn formatAmount src test | head -40", description: Find the callers } }
      - { call: read_file, args: { path: src/billing/format.ts } }
      - { call: read_file, args: { path: src/billing/invoice.ts } }
      - { call: bash, args: { command: "cat package.json | jq .scripts", description: Show the scripts } }
      - { call: bash, args: { command: "npm test", description: Run the tests } }
  # It passes a currency through the code.
  - check:
      - {
          call: edit_file,
          args: { path: src/billing/format.ts, old_string: "(cents)", new_string: "(cents, currency)" },
        }
      - {
          call: write_file,
          args: { path: src/billing/currency.ts, content: "export const DIGITS = { EUR: 2, JPY: 0 };" },
        }
      - {
          call: edit_file,
          args: { path: src/billing/format.ts, old_string: "/ 100", new_string: "/ 10 ** DIGITS[currency]" },
        }
      - {
          call: edit_file,
          args: { path: src/billing/invoice.ts, old_string: "(total)", new_string: "(total, currency)" },
        }
      - {
          call: edit_file,
          args: { path: src/billing/refund.ts, old_string: "(amount)", new_string: "(amount, currency)" },
        }
      - { call: bash, args: { command: "npm run typecheck", description: Check the types } }
      - { call: read_file, args: { path: src/api/orders.ts } }
      - { call: edit_file, args: { path: src/api/orders.ts, old_string: "(sum)", new_string: "(sum, currency)" } }
      - { call: edit_file, args: { path: src/mail/receipt.ts, old_string: "(paid)", new_string: "(paid, currency)" } }
      - { call: bash, args: { command: "npm run typecheck", description: Check the types again } }
      - { call: bash, args: { command: "npm test -- billing", description: Run the billing tests } }
  # It mends and adds tests.
  - check:
      - { call: read_file, args: { path: test/format.test.ts } }
      - { call: edit_file, args: { path: test/format.test.ts, old_string: "(150)", new_string: "(150, 'EUR')" } }
      - {
          call: edit_file,
          args: { path: test/invoice.test.ts, old_string: "total: 9", new_string: "total: 9, currency: 'EUR'" },
        }
      - { call: write_file, args: { path: test/currency.test.ts, content: "test('yen', checkYen);" } }
      - { call: bash, args: { command: "npm test -- currency 2>&1 | tail -30", description: Run the new test } }
      - {
          call: edit_file,
          args: { path: src/billing/format.ts, old_string: "toFixed(2)", new_string: "toFixed(DIGITS[currency])" },
        }
      - { call: bash, args: { command: "npm test -- currency 2>&1 | tail -30", description: Run the new test again } }
      - { call: bash, args: { command: "npm test", description: Run all tests } }
      - { call: bash, args: { command: "npm run lint", description: Run the linter } }
      - { call: edit_file, args: { path: src/billing/refund.ts, old_string: "let amount", new_string: "const amount" } }
      - { call: bash, args: { command: "npm run lint", description: Run the linter again } }
  # It hands the work over.
  - check:
      - {
          call: edit_file,
          args: { path: manual/billing.md, old_string: "in cents", new_string: "in the smallest unit" },
        }
      - { call: bash, args: { command: "git diff --stat", description: Summarise the change } }
      - { call: bash, args: { command: "git diff src/billing", description: Read the change } }
      - {
          call: bash,
          args:
            {
              command: "git checkout -b currencies && git add -A && git commit -m 'Format amounts by currency'",
              description: Commit on a new branch,
            },
        }
      - { call: bash, args: { command: "git push -u origin currencies", description: Push the branch } }
      - { call: bash, args: { command: "gh pr create --fill", description: Open the pull request } }
      - { call: bash, args: { command: "gh pr checks --watch", description: Wait for the checks } }
  - expect: { cards: 7, allowedBy: [vote, grant, "rule:read-only-*"] }
