export const VERDICTS = ['allow', 'ask', 'refuse'] as const;

/** The first two are not over. One that is `allowed` was an outside agent's to run, and no result of it has been reported. */
export const OUTCOMES = [
  'waiting',
  'running',
  'succeeded',
  'allowed',
  'failed',
  'refused',
  'denied',
  'expired',
  'cancelled',
  'stopped',
  'interrupted',
] as const;

export type Outcome = (typeof OUTCOMES)[number];

/** What an outside agent can say of a call that it has run. `interrupted` means that it does not know. */
export const REPORTED_OUTCOMES = ['succeeded', 'failed', 'stopped', 'interrupted'] as const satisfies Outcome[];

export type ReportedOutcome = (typeof REPORTED_OUTCOMES)[number];

export const VIA_WORDS = { token: 'a token made by', invitation: 'invited by', reset: 'with a reset link from' };

/** The same in the console's address, the API's query and the command line's options. */
export const ACTION_FILTERS = {
  text: 'words in the arguments',
  asker: 'who asked: a name, or platform:id',
  approver: 'who allowed, edited or denied it, or gave the grant or the rule that it used',
  editor: 'who edited it',
  channel: 'a name such as #ops, or an id',
  session: 'one thread, by its session key',
  agent: 'an agent',
  tool: 'a tool, or a pattern such as git_*',
  verdict: VERDICTS.join(', '),
  rule: "a rule's id, or a step of the gate such as level or grant",
  outcome: OUTCOMES.join(', '),
} as const;

export type ActionFilterKey = keyof typeof ACTION_FILTERS;

/** The argument that says what a call does, or else all of them. */
export function gistOfArgs(args: unknown): string {
  if (typeof args !== 'object' || args === null) return String(args ?? '');
  const values = Object.values(args);
  if (values.length === 1 && typeof values[0] === 'string') return values[0];
  const text = (value: unknown) => (typeof value === 'string' ? value : JSON.stringify(value));
  const isLong = ([, value]: [string, unknown]) => Number(text(value).length > 200);
  return Object.entries(args)
    .sort((a, b) => isLong(a) - isLong(b))
    .map(([name, value]) => `${name}=${text(value)}`)
    .join(' ');
}
