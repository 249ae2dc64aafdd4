# /run survey
# /run survey extensions=["ts","css"]
name: survey
description: Count the workspace's files by extension, and report its size
args:
  extensions:
    default: [md, json, yaml]
    description: The extensions to count
  least:
    default: 0
    description: Leave out extensions with fewer files than this
steps:
  - id: measure
    parallel:
      - id: size
        run: du -sh . | cut -f 1
      - id: folders
        run: find . -type d | wc -l | tr -d ' '

  - id: counts
    for_each: $extensions
    as: extension
    steps:
      - id: count
        run: find . -type f -name "*.${extension}" | wc -l
      - id: row
        run: cat
        stdin: { extension: $extension, files: "${count.json}" }

  - id: list
    pipeline: where files>=${least} | table
    stdin: $counts.json

  - id: report
    run: echo "Size $size.stdout, folders $folders.stdout"; cat
    stdin: $list.stdout
