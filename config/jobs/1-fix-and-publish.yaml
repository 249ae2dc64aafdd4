name: Fix and publish
needs: [repo_checkout, repo_publish, bash]
cardsBefore: 1
repos:
  api:
    retry.sh: "echo $(($1 * 2))\n"
    test.sh: "test \"$(sh retry.sh 40)\" = 60 && echo passed\n"
    CHANGELOG.md: "# Changes\n"
answers:
  - { click: [Allow once] }
steps:
  - say: "@bot the retry delay should stop at 60 seconds, and the test fails. Fix it and publish a branch"
    model:
      - { call: repo_checkout, args: { repo: api } }
      - calls:
          - { call: read_file, args: { path: retry.sh } }
          - { call: bash, args: { command: git log --oneline -5 } }
      - { call: run_tests }
      - call: edit_file
        args: { path: retry.sh, old_string: "$1 * 2", new_string: "$1 * 2 > 60 ? 60 : $1 * 2" }
      - { call: run_tests }
      - { call: bash, args: { command: "echo '- The retry delay stops at 60 s.' >> CHANGELOG.md && git diff --stat" } }
      - say: I will publish the fix for review.
        call: repo_publish
        args: { branch: cap-retry-delay, title: Cap the retry delay at 60 seconds }
      - { say: The fix is on cap-retry-delay., if: passed }
  - expect: The fix is on cap-retry-delay
  - expect: { cards: 1, allowedBy: [vote, checkout] }
