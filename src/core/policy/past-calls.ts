/** The recent calls that asked, from the audit trail, to show what a new allow rule would have done. */
import { posix } from 'node:path';
import { z } from 'zod';
import { isCovered } from '../../gate/grants.ts';
import type { CallPattern } from '../../gate/patterns.ts';
import { toPrincipal } from '../../gate/scopes.ts';
import { Subject } from '../../gate/subject.ts';
import { parseJson } from '../../lib/json.ts';
import { lastAuditRow } from '../../store/audit/audit.ts';
import { auditRows } from '../../store/audit/read.ts';
import type { Db } from '../../store/store.ts';
import { findTool } from '../tools/find-tool.ts';
import { outsideReadings } from '../tools/outside-readings.ts';
import type { Args, Tool } from '../tools/tool.ts';
import { parseRecord } from './call-record.ts';
import type { Evaluation } from './evaluator.ts';

/** A form must open within the three seconds that the platforms allow. */
const MAX_ROWS = 20_000;
const MAX_CALLS = 1000;

export interface PastCall {
  /** One for each reading. */
  subjects: Subject[];
  requester: string;
  channel: string;
  /** Masked, as the audit trail has it. */
  gist: string;
  wasDenied: boolean;
}

/** Links are not followed: where one led at the time is not known. */
const withNormalPath = (args: Args): Args =>
  typeof args.path === 'string' ? { ...args, path: posix.normalize(args.path) } : args;

/** Those of the same agent and kind of tool that an allow rule could have spared their question, the newest first. */
export async function loadPastCalls(
  db: Db,
  tools: Tool[],
  { tool, requestContext }: Evaluation,
  except: number,
): Promise<PastCall[]> {
  const fromSeq = ((await lastAuditRow(db))?.seq ?? 0) - MAX_ROWS;
  const principal = toPrincipal(requestContext);
  const denied = new Set<number>();
  const calls: PastCall[] = [];
  const types = ['call.requested', 'approval.denied'];
  for await (const { type, actor, data } of auditRows(db, { types, fromSeq, newestFirst: true })) {
    if (type === 'approval.denied') denied.add(z.object({ call: z.number() }).parse(parseJson(data)).call);
    const record = parseRecord(data);
    if (!record || record.call === except || record.agent !== principal.agent) continue;
    if (record.by !== 'grant' && !(record.verdict === 'ask' && record.by === 'level')) continue;
    const known = findTool(tools, record.tool, record.source);
    const used = known?.elsewhere ? { ...known, ...known.traitsFor?.(record.args, undefined) } : known;
    if (!used || used.capability !== tool.capability) continue;
    const readings = used.elsewhere ? outsideReadings(used.name, record.args) : [withNormalPath(record.args)];
    const [args = record.args] = readings;
    calls.push({
      subjects: readings.map((reading) => new Subject(used, reading, principal)),
      requester: actor,
      channel: record.channel,
      gist: String(args[used.shellArgument ?? 'path'] ?? JSON.stringify(args)).slice(0, 200),
      wasDenied: denied.has(record.call),
    });
    if (calls.length === MAX_CALLS) break;
  }
  return calls;
}

export const wouldHaveAllowed = (pattern: CallPattern, { subjects }: PastCall): boolean =>
  subjects.every((subject) => isCovered(subject, [pattern]));
