# Commands that only look, allowed without a card. Turn it on with `gate: { rulePresets: [default, read-only] }`.
# safeOptions leaves out the options and operands with which these would write, start a program, show a secret or turn
# to another server: `git branch NAME`, `sed -i`, `kubectl get secret`, `gh api -X POST`. Those still ask.
rules:
  - id: read-only-git
    when:
      command:
        - "git {status,log,show,diff,blame,shortlog,whatchanged,reflog,grep,describe,version} *"
        - "git {rev-parse,rev-list,merge-base,name-rev,show-ref,for-each-ref,cherry,range-diff} *"
        - "git {ls-files,ls-tree,diff-tree,cat-file,check-ignore,count-objects} *"
        - "git {branch,tag,config} *"
        - "git stash {list,show} *"
        - "git worktree list *"
        - "git remote get-url *"
        - "git remote {-v,--verbose}"
        - "git {remote,--version}"
    then: allow
    filters: true
    safeOptions: true

  - id: read-only-kubectl
    when:
      command:
        - "kubectl {get,describe,logs,top,events,explain,version,cluster-info,api-resources,api-versions} *"
        - "kubectl rollout {status,history} *"
        - "kubectl config {view,current-context,get-contexts,get-clusters} *"
        - "kubectl auth {can-i,whoami} *"
    then: allow
    filters: true
    safeOptions: true

  - id: read-only-gh
    when:
      command:
        - "gh pr {list,view,diff,checks,status} *"
        - "gh issue {list,view,status} *"
        - "gh {run,workflow,release,repo} {list,view} *"
        - "gh {label,cache} list *"
        - "gh search {repos,issues,prs,commits,code} *"
        - "gh auth status *"
        - "gh {api,status} *"
        - "gh --version"
    then: allow
    filters: true
    safeOptions: true

  # Not the `inspect` of a container, or `compose config`: they print its environment.
  - id: read-only-docker
    when:
      command:
        - "docker {ps,images,logs,top,stats,port,diff,version,info} *"
        - "docker container {ls,logs,top,stats,port,diff} *"
        - "docker {image,network,volume,context} ls *"
        - "docker {network,volume} inspect *"
        - "docker system df *"
        - "docker compose {ps,ls,logs,top,images} *"
        - "docker --version"
    then: allow
    filters: true
    safeOptions: true

  # Not `plan`, `validate`, `show` or `state show`: they start the providers, which are programs in the workspace.
  - id: read-only-terraform
    when:
      command:
        - "terraform {version,output,providers} *"
        - "terraform state list *"
        - "terraform workspace {list,show} *"
        - "terraform fmt -check *"
        - "terraform --version"
    then: allow
    filters: true
    safeOptions: true

  # They read any file that the command can reach. Not `cd`, which would move what other allow rules list.
  - id: read-only-text
    when:
      command:
        - "{ls,tree,find,stat,file,du,df,pwd,basename,dirname,realpath,readlink,which} *"
        - "{cat,head,tail,nl,tac,od,grep,egrep,fgrep,rg,diff,cmp,comm,md5sum,sha1sum,sha256sum} *"
        - "{sed,jq,sort,uniq,cut,tr,wc,paste,column,fold,rev} *"
        - "{echo,printf,date,whoami,id,uname,uptime,free,nproc,test,true} *"
    then: allow
    filters: true
    safeOptions: true
