import { dirname } from 'node:path';
import { z } from 'zod';
import { readSource } from '../../config/source.ts';
import { validate } from '../../config/validate.ts';
import type { Decision } from '../../gate/types.ts';
import { UserError } from '../../lib/errors.ts';
import { canonicalJson } from '../../lib/ids.ts';
import { clip } from '../../lib/text.ts';
import { type PolicySimulator, simulatedRequestShape } from './simulator.ts';

/** A case may use the words of a rule, or those of a verdict. */
const MEANINGS = {
  allow: 'allow',
  ask: 'ask',
  approve: 'ask',
  refuse: 'refuse',
  block: 'refuse',
  redact: 'redact',
} as const;

const caseSchema = z.strictObject({
  name: z.string().optional(),
  tool: z.string(),
  args: z.record(z.string(), z.unknown()).default({}),
  ...simulatedRequestShape,
  expect: z.enum(Object.keys(MEANINGS) as (keyof typeof MEANINGS)[]),
  by: z.string().optional(),
});

const fileSchema = z.strictObject({ cases: z.array(caseSchema).min(1) });

export interface CaseResult {
  place: string;
  name: string;
  /** Undefined when it passed. */
  failure: string | undefined;
}

function checkExpectation({ expect, by }: z.output<typeof caseSchema>, decision: Decision): string | undefined {
  const wanted = MEANINGS[expect];
  const deciders = wanted === 'redact' ? decision.redactedBy : [decision.by, decision.by.replace(/^rule:/, '')];
  const fits = wanted === 'redact' ? deciders.length > 0 && decision.verdict !== 'refuse' : decision.verdict === wanted;
  if (fits && (!by || deciders.includes(by))) return undefined;
  return `expected ${expect}${by ? ` by ${by}` : ''}, got ${decision.verdict} by ${decision.by} (${decision.reason})`;
}

export async function runCases(simulator: PolicySimulator, file: string): Promise<CaseResult[]> {
  const source = readSource(file);
  const { cases } = validate(fileSchema, source, { env: {}, baseDir: dirname(file), secrets: new Set() });
  const results: CaseResult[] = [];
  for (const [index, example] of cases.entries()) {
    const { tool, args, name = clip(`${tool} ${canonicalJson(args)}`, 100) } = example;
    let failure: string | undefined;
    try {
      failure = checkExpectation(example, await simulator.decide(simulator.tool(tool), args, example));
    } catch (error) {
      // A misspelt tool must not pass as "refused".
      if (!(error instanceof UserError)) throw error;
      failure = error.message;
    }
    results.push({ place: `${file}:${source.lineOf(['cases', index])}`, name, failure });
  }
  return results;
}
