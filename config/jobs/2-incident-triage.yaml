name: Incident triage
needs: [bash]
cardsBefore: 15
programs:
  kubectl: "NAME         READY  STATUS            RESTARTS\ncheckout-7d9  0/1    CrashLoopBackOff  12"
  gh: "412  Lower the memory limit of checkout  MERGED"
  curl: '{"status":"degraded"}'
answers:
  - { card: rollout undo, click: [Allow once] }
  - { click: [Allow similar, Allow all, Allow for this thread, Allow once] }
steps:
  - say: "@bot checkout returns 502s in staging. What is going on?"
    model:
      - say: I will look at the pods and the recent events.
        calls:
          - { call: bash, args: { command: kubectl get pods -n shop } }
          - { call: bash, args: { command: kubectl -n shop get events --sort-by=.lastTimestamp | tail -20 } }
          - { call: bash, args: { command: kubectl get deploy checkout -n shop -o wide } }
      - { call: bash, args: { command: kubectl describe pod checkout-7d9 -n shop } }
      - { call: bash, args: { command: kubectl logs checkout-7d9 -n shop --tail=200 } }
      - {
          call: bash,
          args: { command: "kubectl logs checkout-7d9 -n shop --previous | grep -i -E 'oom|killed|error'" },
        }
      - calls:
          - { call: bash, args: { command: kubectl top pods -n shop } }
          - { call: bash, args: { command: kubectl get hpa -n shop } }
      - { call: bash, args: { command: kubectl rollout history deploy/checkout -n shop } }
      - { call: bash, args: { command: gh pr list --repo acme/shop --state merged --limit 5 } }
      - { call: bash, args: { command: gh pr diff 412 --repo acme/shop | head -60 } }
      - { say: "Pull request 412 lowered the memory limit, and the pods are killed for memory.", if: CrashLoopBackOff }
  - expect: lowered the memory limit
  - say: roll it back, and check that it recovers
    model:
      - say: I will go back to the revision before 412.
        call: bash
        args: { command: kubectl rollout undo deploy/checkout -n shop }
      - { call: bash, args: { command: kubectl rollout status deploy/checkout -n shop } }
      - { call: bash, args: { command: kubectl get pods -n shop } }
      - say: I will ask the service itself.
        call: bash
        args: { command: "curl -s https://staging.example.com/health" }
      - { call: bash, args: { command: kubectl logs deploy/checkout -n shop --since=2m | wc -l } }
      - It is rolled back.
  - expect: It is rolled back
  - expect: { cards: 2, allowedBy: [vote, grant, "rule:read-only-*"] }
