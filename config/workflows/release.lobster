# /run release tag=v2
name: release
description: Draft release notes, ask for approval, and add them to RELEASES.md
args:
  tag:
    description: The version to release, such as v2
steps:
  # Reading this step's exitCode below is what lets the workflow go on when it fails.
  - id: changelog
    run: cat CHANGELOG.md

  - id: fallback
    run: echo "No changelog was found."
    when: $changelog.exitCode != 0

  - id: draft
    run: printf '## %s\n\n' ${tag}; head -n 20
    stdin: "$changelog.exitCode == 0 ? $changelog.stdout : $fallback.stdout"

  - id: review
    approval: Publish these notes for ${tag}?
    stdin: $draft.stdout

  - id: publish
    run: cat >> RELEASES.md && echo "Published ${tag}."
    stdin: $draft.stdout
    when: $review.approved
