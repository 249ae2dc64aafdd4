/** The keys that Claude Code, Claude Desktop, Cursor, Cline, Windsurf and Gemini CLI give a server. */
import { isRecord } from '../../lib/json.ts';
import { foldKey } from '../../lib/text.ts';
import { underKey } from '../source.ts';

/** Our key, and the others' spellings of it. */
export const SPELLINGS = {
  url: ['serverUrl', 'httpUrl'],
  transport: ['type', 'transportType'],
  auth: ['oauth'],
};

const NEVER_LIFTS = 'Only the gate lifts a card: list the tools that only read in readOnly, or write an allow rule.';
const NEVER_HIDES = 'All its tools are offered. To keep some from running, write a block rule.';

/** What to do in place of a key that is not applied. */
const ADVICE: Record<string, string> = {
  autoApprove: NEVER_LIFTS,
  alwaysAllow: NEVER_LIFTS,
  trust: NEVER_LIFTS,
  disabledTools: NEVER_HIDES,
  excludeTools: NEVER_HIDES,
  includeTools: NEVER_HIDES,
  tools: NEVER_HIDES,
  headersHelper: 'No command is run for headers. Give them in headers, or let people sign in.',
  callbackPort: "A sign-in returns to Countersign's own address.",
  redirectUri: "A sign-in returns to Countersign's own address.",
  authServerMetadataUrl: 'The server itself is asked where to sign in.',
};

/** These are read before the rest, or only label the entry. */
export const HANDLED = ['disabled', 'enabled', 'envFile', 'name', 'description'];

export const findKey = (keys: string[], typed: string): string | undefined =>
  keys.find((key) => foldKey(key) === foldKey(typed));

export const adviceOn = (typed: string): string | undefined => underKey(ADVICE, typed) as string | undefined;

const THEIRS_ALONE = [...Object.values(SPELLINGS).flat(), ...Object.keys(ADVICE), ...HANDLED];

/** Whether an entry under `connections` was written for another client. Any other is read as strictly as ever. */
export function looksPasted(entry: unknown): boolean {
  if (!isRecord(entry)) return false;
  const { url, env, headers, auth } = entry;
  return (
    Object.keys(entry).some((typed) => findKey(THEIRS_ALONE, typed)) ||
    (isRecord(auth) && 'CLIENT_ID' in auth) ||
    /\$\{(?:env:|\w+:-)/.test(JSON.stringify([url, env, headers]))
  );
}
