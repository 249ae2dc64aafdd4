name: A deploy with two approvers
needs: [bash]
cardsBefore: 10
programs:
  kubectl: "deployment.apps/api  3/3  v2.7.0"
  gh: "completed  success  Release v2.8.0"
  helm: "REVISION  STATUS    CHART\n41        deployed  api-2.7.0"
answers:
  - { card: it changes production, click: [Allow all, Allow once], as: [approver, admin] }
  - { click: [Allow similar, Allow all, Allow for this thread, Allow once] }
steps:
  - say: "@bot deploy api v2.8.0 to production"
    model:
      - say: First I check the release, and what runs now.
        calls:
          - { call: bash, args: { command: gh run list --repo acme/api --branch v2.8.0 --limit 1 } }
          - { call: bash, args: { command: gh release view v2.8.0 --repo acme/api } }
          - { call: bash, args: { command: kubectl get deploy api -n production -o wide } }
      - say: I will note the revision to go back to.
        call: bash
        args: { command: helm history api -n production --max 3 }
      - say: I will release the API and its worker.
        calls:
          - { call: bash, args: { command: helm upgrade api acme/api -n production --version 2.8.0 --wait } }
          - { call: bash, args: { command: helm upgrade worker acme/worker -n production --version 2.8.0 --wait } }
      - { call: bash, args: { command: kubectl rollout status deploy/api -n production } }
      - calls:
          - { call: bash, args: { command: kubectl get pods -n production -l app=api } }
          - { call: bash, args: { command: helm history api -n production --max 1 } }
      - { call: bash, args: { command: "kubectl logs deploy/api -n production --since=5m | grep -c ERROR" } }
      - v2.8.0 is live.
  - expect: v2.8.0 is live
  - expect: { cards: 2, allowedBy: [vote, grant, "rule:read-only-*"] }
