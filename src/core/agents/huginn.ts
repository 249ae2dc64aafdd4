/** The keys that Huginn, another program that runs named agents, saves in an agent's file beside those that we share. */

import { agentSchema } from '../../config/agent.ts';
import type { Problem } from '../../config/conform.ts';
import { underKey } from '../../config/source.ts';
import { isRecord } from '../../lib/json.ts';
import { foldKey } from '../../lib/text.ts';

type Entries = [key: string, value: unknown][];

/** Huginn's own records of the file, and what only goes with a key of `NOT_APPLIED`. */
const RECORDS = ['id', 'version', 'createdat', 'heartbeatcron'];

/** The agent works without these, and does less unasked. */
const NOT_APPLIED: Record<string, string> = {
  approvedtools: 'These tools still ask. To spare one the card, give it "autonomous" under capabilities.',
  heartbeatenabled: 'Ask the agent for a schedule, which says where to report.',
  vetwork: 'No second agent reviews its work, unless it delegates that.',
};

const CLAUDE_CODE = "is not supported: an agent here can't stand for a session of Claude Code. Give it a model.";
const REFUSED: Record<string, string> = {
  claudesessionid: CLAUDE_CODE,
  claudecwd: CLAUDE_CODE,
  agents: 'is not supported: each agent has a file of its own here. Save each entry of this list as one.',
};

const PERSONALITIES: Record<string, string> = {
  default: '',
  'strict-reviewer': 'Call work finished only once you have checked it, and say which check that was.',
  'fast-builder': 'Work in small steps, and start on the first without a long plan.',
  'skeptical-architect': 'Question a proposal before you take it up, with evidence that others can check.',
  'terse-operator': 'Give the result first, and as few words beside it as will do.',
};

const isSet = (value: unknown): boolean =>
  Array.isArray(value) ? value.length > 0 : value !== null && !/^(?:false|no|off)$/i.test(String(value));

/** Huginn writes an empty text for what is not set. */
const withoutBlanks = (data: Record<string, unknown>): Entries =>
  Object.entries(data).filter(([, value]) => value !== '');

export interface HuginnKeys {
  /** Those that are ours too. */
  entries: Entries;
  isDefault: boolean;
  /** What its `personality` adds to its prompt. */
  manner: string;
  warnings: Problem[];
  problems: Problem[];
}

export function readHuginnKeys(data: Record<string, unknown>): HuginnKeys {
  const read: HuginnKeys = { entries: [], isDefault: false, manner: '', warnings: [], problems: [] };
  for (const [typed, value] of withoutBlanks(data)) {
    const [key, path] = [foldKey(typed), [typed]];
    const [advice, refusal] = [underKey(NOT_APPLIED, key), underKey(REFUSED, key)];
    if (RECORDS.includes(key)) continue;
    if (advice) {
      if (isSet(value)) read.warnings.push({ path, message: `is not applied. ${advice}` });
    } else if (refusal) {
      read.problems.push({ path, message: String(refusal) });
    } else if (key === 'isdefault') {
      read.isDefault = isSet(value);
    } else if (key === 'personality') {
      const manner = underKey(PERSONALITIES, String(value));
      if (typeof manner === 'string') read.manner = manner;
      else read.problems.push({ path, message: `must be one of ${Object.keys(PERSONALITIES).join(', ')}.` });
    } else if (
      key === 'icon' &&
      String(value).length === 1 &&
      !agentSchema.shape.icon.safeParse(String(value)).success
    ) {
      read.warnings.push({
        path,
        message: 'is not shown, since chat could read that character as markup. Use an emoji.',
      });
    } else if (key === 'toolbelt' && Array.isArray(value)) {
      read.entries.push([typed, value.map((one) => (isRecord(one) ? Object.fromEntries(withoutBlanks(one)) : one))]);
    } else {
      read.entries.push([typed, value]);
    }
  }
  return read;
}
