# The default rule preset. Turn it on with `gate: { rulePresets: [default] }`, or copy it and list it in gate.ruleFiles.
# Block rules are a seat belt: they catch mistakes, and a determined script can get round them.
# Approval and the sandbox are the boundary.
rules:
  - id: no-wide-delete
    when:
      command:
        - "rm {-r,-R,--r*} {/*,~*,.}"
        - "rm {/,~,.,..}"
        - "rm --no-preserve-root"
        - "{chmod,chown,chgrp} {-R,--rec*} {/,~,..}"
        - "find {/,~,..} -delete"
        - "rsync --del* {/,~}"
    resolvePaths: true
    then: block
    reason: it would delete or change a whole tree. Name a folder inside the workspace

  - id: no-disk-or-power
    when:
      command:
        - "{mkfs,mkfs.*,mkswap,wipefs,fdisk,sfdisk,parted,blkdiscard}"
        - "dd of=/dev/{sd,hd,vd,xvd,nvme,mmcblk,disk,mapper/}*"
        - "shred /dev/*"
        - "* >/dev/{sd,hd,vd,xvd,nvme,mmcblk,disk,mapper/}*"
        - "{reboot,shutdown,halt,poweroff}"
        - "systemctl {reboot,poweroff,halt}"
    then: block
    reason: it would wipe a disk or stop the machine

  - id: no-fork-bomb
    when: { command: [": | :"] }
    then: block

  - id: no-download-into-shell
    when: { command: ["{curl,wget,fetch,nc,ncat} | {sh,bash,zsh,dash,ksh,ash,fish,eval,source,.}"] }
    then: block
    reason: it would run code straight from the network. Download it to a file and read it first

  - id: no-environment-dump
    when:
      command:
        - "printenv"
        - "{cat,strings,tr,xargs,grep,head,tail,od,xxd,base64,cp} {/proc/*/e*,/proc/self,/proc}"
    resolvePaths: true
    then: block
    reason: it would print the environment

  - id: no-secrets-out
    when: { capability: [web, github, messages], has: secret }
    then: block
    reason: it would send a credential out

  - id: no-secrets-out-by-shell
    when: { command: ["{curl,wget,nc,ncat,socat,ssh,scp,rsync}"], has: secret }
    then: block
    reason: it would send a credential out

  # In a call that names credentials, their variables hold only placeholders.
  - id: no-secret-variables-or-files-out
    when:
      command: ["{curl,wget,nc,ncat,socat,scp,rsync}"]
      expands:
        [
          "*key*",
          "*token*",
          "*secret*",
          "*password*",
          "!*keyword",
          "!*keywords",
          "!*issue_key",
          "!*ticket_key",
          "!*project_key",
          "!*sort_key",
          "!*cache_key",
          "!*object_key",
          "!*partition_key",
          "!*idempotency_key",
          "!*public_key",
          "!*page_token",
          "!*pagetoken",
          "!*next_token",
          "!*continuation_token",
          "!*max_tokens",
        ]
      args:
        credentials: { absent: true }
    then: block
    reason: it would send a credential out

  - id: no-secret-files-out
    when:
      command: ["{curl,wget,nc,ncat,socat,scp,rsync}"]
      args:
        command: { regex: '(?i)(^|[\s@/<="''])(\.env|id_(rsa|ecdsa|ed25519)|\.aws/credentials|\.netrc)([\s"''|;)]|$)' }
    then: block
    reason: it would send a credential out

  - id: ask-before-secret-files
    when:
      tool: [write_file, edit_file]
      args:
        path:
          {
            regex: '(?i)(^|/)(\.env(\.[^/]*)?|\.netrc|\.npmrc|id_(rsa|dsa|ecdsa|ed25519)[^/]*|\.(ssh|aws)/.*)$|\.(env|pem|key|p12|pfx)$',
          }
    then: approve
    reason: it writes a file that holds secrets or keys

  - id: ask-before-secret-files-by-shell
    when:
      command:
        - "* >{*.env,.env.*,*/.env.*,*.pem,*.key,*.ssh/*}"
        - "{tee,cp,mv,install} {*.env,.env.*,*/.env.*,*.pem,*.key,*.ssh/*}"
        - "sed -i* {*.env,.env.*,*/.env.*,*.pem,*.key,*.ssh/*}"
    resolvePaths: true
    then: approve
    reason: it writes a file that holds secrets or keys

  - id: redact-personal-data-going-out
    when: { tool: [message, gh_issue_create, gh_pr_create, web_search] }
    then: redact
    redact: [email, phone, card, iban, ssn]
