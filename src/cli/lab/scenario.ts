import { statSync } from 'node:fs';
import { basename, dirname, isAbsolute, normalize } from 'node:path';
import { z } from 'zod';
import { duration, identifier, path, person } from '../../config/fields.ts';
import { type KeyPath, readSource } from '../../config/source.ts';
import { rejectProblems, validate } from '../../config/validate.ts';
import { didYouMean } from '../../lib/suggest.ts';

/** Every scenario has these. The first two can answer cards. */
export const TEST_PEOPLE = ['admin', 'approver', 'member'];

const name = z.string().regex(/^[a-z][a-z\d-]{0,30}$/, 'must be lower-case letters, digits and dashes');
const text = z.string().min(1);

const toolCall = z.strictObject({ call: text, args: z.record(z.string(), z.unknown()).default({}) });
const files = z.record(z.string(), z.string());
const values = z.record(z.string(), z.string());

/** A file beside the scenario, or one that it spells out. */
const attachment = z.union([path, z.strictObject({ name: text, text })], {
  error: 'must be a path, or a name and a text',
});

const reply = z.union([
  text,
  z
    .strictObject({
      say: text.optional(),
      call: text.optional(),
      args: z.record(z.string(), z.unknown()).default({}),
      calls: z.array(toolCall).min(1).optional(),
      if: text.optional(),
    })
    .refine(({ say, call, calls }) => say ?? call ?? calls, 'needs say, call or calls'),
]);

const expectation = z.union([
  text,
  z
    .strictObject({
      text: text.optional(),
      not: text.optional(),
      card: text.optional(),
      question: text.optional(),
      options: z.array(text).min(1).optional(),
      private: text.optional(),
      reaction: text.optional(),
      file: text.optional(),
      noFile: text.optional(),
      cards: z.int().min(0).optional(),
      allowedBy: z.array(text).optional(),
      within: duration.optional(),
    })
    .refine(
      ({ within: _, ...checks }) => Object.keys(checks).length > 0,
      'needs something to expect, such as text or card',
    ),
]);

const VERBS = [
  'say',
  'webhook',
  'click',
  'answer',
  'edit',
  'react',
  'restart',
  'skip',
  'check',
  'expect',
  'expectNothing',
] as const;
const VERBS_BY_OPTION = {
  as: ['say', 'click', 'answer', 'react'],
  attach: ['say'],
  in: ['say'],
  model: ['say', 'webhook', 'skip'],
  body: ['webhook'],
  headers: ['webhook'],
  optional: ['click', 'answer'],
  values: ['click'],
} as const;

const stepSchema = z
  .strictObject({
    say: text.optional(),
    webhook: identifier.optional(),
    body: z.record(z.string(), z.unknown()).optional(),
    headers: values.optional(),
    attach: z.array(attachment).min(1).optional(),
    click: text.optional(),
    answer: z.array(text).min(1).optional(),
    edit: text.optional(),
    react: text.optional(),
    restart: z.literal(true).optional(),
    skip: duration.optional(),
    check: z.array(toolCall).min(1).optional(),
    expect: expectation.transform((given) => (typeof given === 'string' ? { text: given } : given)).optional(),
    expectNothing: z.literal(true).optional(),
    as: name.optional(),
    in: z.enum(['dm', 'channel', 'thread']).optional(),
    model: z
      .array(reply.transform((given) => (typeof given === 'string' ? { say: given, args: {} } : given)))
      .optional(),
    optional: z.boolean().optional(),
    values: values.optional(),
  })
  .superRefine((step, context) => {
    const [verb, ...others] = VERBS.filter((key) => step[key] !== undefined);
    if (!verb || others.length > 0) return context.addIssue(`needs exactly one of: ${VERBS.join(', ')}`);
    for (const [key, verbs] of Object.entries(VERBS_BY_OPTION)) {
      if (key in step && !verbs.some((fitting) => fitting === verb))
        context.addIssue({ code: 'custom', path: [key], message: `goes only with ${verbs.join(' or ')}` });
    }
  });

const answerSchema = z.strictObject({
  card: text.optional(),
  click: z.array(text).min(1),
  values: values.optional(),
  as: z.array(name).min(1).default(['approver']),
});

const scenarioSchema = z.strictObject({
  name: text.optional(),
  needs: z.array(text).default([]),
  like: z
    .string()
    .regex(/^[a-z][\w.]*:\S+$/, 'must be an account and a channel, such as slack:C0123')
    .optional(),
  people: z.record(name, person).default({}),
  files: files.default({}),
  repos: z.record(name, files).default({}),
  programs: z.record(name, z.string()).default({}),
  triggers: z
    .record(identifier, z.strictObject({ agent: text.optional(), prompt: text.max(10_000).optional() }))
    .default({}),
  answers: z.array(answerSchema).default([]),
  questions: z
    .array(z.strictObject({ question: text.optional(), answer: z.array(text).min(1), as: name.optional() }))
    .default([]),
  cardsBefore: z.int().min(0).optional(),
  steps: z.array(stepSchema).min(1).max(200),
});

export type ScenarioStep = z.output<typeof stepSchema>;
export type Attachment = z.output<typeof attachment>;
export type Expectation = Exclude<z.output<typeof expectation>, string>;
export type ScriptedReply = Exclude<z.output<typeof reply>, string>;

export interface Scenario extends z.output<typeof scenarioSchema> {
  name: string;
  file: string;
  lineOf(step: number): number | undefined;
}

const leavesWorkspace = (path: string): boolean => isAbsolute(path) || normalize(path).startsWith('..');

export function readScenario(file: string): Scenario {
  const source = readSource(file);
  const parsed = validate(scenarioSchema, source, { env: {}, baseDir: dirname(file), secrets: new Set() });
  const testPeople = [...TEST_PEOPLE, ...Object.keys(parsed.people)];
  const ifUnknown = (as: string | undefined, path: KeyPath) =>
    as && !testPeople.includes(as)
      ? [{ path, message: `is nobody here.${didYouMean(as, testPeople) || ' Add them under people.'}` }]
      : [];
  const problems = [
    ...parsed.steps.flatMap(({ as }, index) => ifUnknown(as, ['steps', index, 'as'])),
    ...parsed.questions.flatMap(({ as }, index) => ifUnknown(as, ['questions', index, 'as'])),
    ...parsed.steps.flatMap(({ attach = [] }, index) =>
      attach.flatMap((one, position) =>
        typeof one === 'string' && !statSync(one, { throwIfNoEntry: false })?.isFile()
          ? {
              path: ['steps', index, 'attach', position],
              message: `names ${one}, which is no file. Give a path from the scenario's folder.`,
            }
          : [],
      ),
    ),
    ...parsed.answers.flatMap(({ as }, index) => as.flatMap((one) => ifUnknown(one, ['answers', index, 'as']))),
  ];
  if (!parsed.steps[0]?.say && !parsed.steps[0]?.webhook && !parsed.steps[0]?.check)
    problems.push({ path: ['steps', 0], message: 'must be a say, a webhook or a check, since the others follow one' });
  if (!parsed.steps.some((step) => step.expect ?? step.expectNothing))
    problems.push({ path: ['steps'], message: 'expects nothing, and so could never fail. Add an expect' });
  for (const path of Object.keys(parsed.files).filter(leavesWorkspace))
    problems.push({ path: ['files', path], message: 'must be a path inside the workspace' });
  for (const [repo, own] of Object.entries(parsed.repos))
    for (const path of Object.keys(own).filter(
      (one) => leavesWorkspace(one) || /(?:^|[/\\])\.git(?:$|[/\\])/i.test(one),
    ))
      problems.push({ path: ['repos', repo, path], message: 'must be a path inside the repo, and outside its .git' });
  rejectProblems(source, problems, []);
  return { ...parsed, name: parsed.name ?? basename(file), file, lineOf: (step) => source.lineOf(['steps', step]) };
}
