/** What plugins' hooks and tools' previews are given for a call that is only tried. No row has these ids. */
import type { Call, Run, RunIdentity } from '../../core/runs/types.ts';

export const imaginedRun = (identity: RunIdentity, now: number): Run => ({
  ...identity,
  ...{ id: 0, uid: 'trial', session: identity.root, kind: 'chat', status: 'running', input: '', created_at: now },
  ...{ depth: 0, steps: 0, retried: 0, parent_call: null, parent_run: null, task: null, result: null, spent: null },
  ...{ deadline: null, limited_since: null, retry_at: null, ended_at: null, waits_for: null, reactions: null },
});

export const imaginedCall = ({ id: run, session, root }: Run, tool: string, args: string): Call => ({
  ...{ id: 0, run, session, root, tool, args, source: 'model', model_call_id: '', status: 'pending', told: 'nothing' },
  ...{ parsed: null, hash: null, checkout: null, result: null, held: null, edit: null, background: null },
  ...{ progress: null, media: null, more_media: null, purpose: null, redaction: null, started_at: null },
  ...{ expires_at: null, awaits: null, suspensions: null, elicitation: null, settled_at: null },
});
