# /run handover team=payments
name: handover
description: Ask for a shift handover in the thread, and file it once it is approved
args:
  team:
    default: platform
steps:
  - id: notes
    reply: What should the next ${team} shift know? Answer in this thread.

  - id: review
    approval:
      prompt: File this handover for ${team}?
      timeout: 12h
    stdin: $notes.stdout

  - id: file
    run: |
      cat >> HANDOVER.md <<END
      ## ${team}, $(date -u +%F)

      $notes.stdout

      END
      echo "Filed in HANDOVER.md."
    when: $review.approved
