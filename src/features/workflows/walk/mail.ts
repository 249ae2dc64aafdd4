/** Lobster's stages for Gmail. Each use of the `gog` program is a command like any other. */
import { UserError } from '../../../lib/errors.ts';
import type { Stage } from '../../../store/shapes/workflow.ts';
import { toItems } from '../language/items.ts';
import { commandOf } from '../language/stages/calls.ts';
import { readJson, toText, valueAt } from '../language/values.ts';
import type { FlowTask } from '../rows.ts';
import { askModel, type Place, partOf, requireJson, runCommand, type Stream } from './stage.ts';

type Of<Kind> = Extract<Stage, { kind: Kind }>;

const BUCKETS = { needs_reply: 'needsReply', needs_action: 'needsAction', fyi: 'fyi' } as const;
type Category = keyof typeof BUCKETS;

/** In the key of a task that sends. No step's id has that sign. */
const SENT = '@';

export const sendsMail = ({ key }: FlowTask): boolean => key.includes(`/${SENT}`);

const AUTOMATED = /no-?reply|do-?not-?reply/i;

const TEXT = { type: 'string' };
const DECISIONS = {
  type: 'object',
  required: ['decisions'],
  properties: {
    decisions: {
      type: 'array',
      items: {
        type: 'object',
        required: ['id', 'category'],
        properties: {
          id: TEXT,
          category: { enum: Object.keys(BUCKETS) },
          rationale: TEXT,
          reply: { type: 'object', required: ['body'], properties: { subject: TEXT, body: TEXT } },
        },
      },
    },
  },
};

const TRIAGE =
  'Decide for each mail whether its reader must answer it, must do something, or need only know of it. Where an answer is due and a person wrote, draft a short, polite one in plain text.';

/** The first of these fields that an item has, as text. */
const field = (item: unknown, ...names: string[]): string =>
  toText(names.map((name) => valueAt(item, name.split('.'))).find(Boolean)).trim();

export function searchMail(place: Place, { query, max }: Of<'gmail.search'>): Stream {
  const options = ['--json', '--max', String(max)];
  const words = query.startsWith('-') ? [...options, '--', query] : [query, ...options];
  const found = requireJson(runCommand(place, commandOf(['gog', 'gmail', 'search', ...words])), 'gog');
  return {
    items: toItems(found).flatMap((page) => {
      const threads = valueAt(page, ['threads']);
      return threads === undefined ? [page] : toItems(threads);
    }),
  };
}

export function sendMail(place: Place, { dryRun }: Of<'gmail.send'>, items: unknown[]): Stream {
  const drafts = items.map((item) => ({
    to: field(item, 'to'),
    subject: field(item, 'subject'),
    body: field(item, 'body'),
  }));
  if (drafts.some(({ to }) => !to)) throw new UserError('gog.gmail.send needs items with to, subject and body');
  // A mail whose command failed may have left all the same.
  const once = { ...place, step: { ...place.step, retry: undefined } };
  return {
    items: drafts.map((draft, index) => {
      if (dryRun) return { ok: true, dryRun, ...draft };
      const options = Object.entries(draft).flatMap(([name, value]) =>
        value.startsWith('-') ? [`--${name}=${value}`] : value ? [`--${name}`, value] : [],
      );
      const raw = runCommand(
        partOf(once, `${SENT}${index}`),
        commandOf(['gog', 'gmail', 'send', ...options, '--json']),
      );
      return readJson(raw) ?? { ok: true, raw };
    }),
  };
}

function toMail(item: unknown) {
  const id = field(item, 'id', 'messageId');
  return {
    id,
    threadId: field(item, 'threadId', 'thread_id') || id,
    from: field(item, 'from', 'sender'),
    subject: field(item, 'subject'),
    date: field(item, 'date', 'internalDate', 'timestamp'),
    snippet: field(item, 'snippet', 'bodyPreview'),
    labels: toItems(valueAt(item, ['labels'])).map(toText),
  };
}

type Mail = ReturnType<typeof toMail>;

function categoryOf({ subject, labels, from }: Mail): Category {
  if (/urgent|action required/i.test(subject)) return 'needs_action';
  return labels.some((label) => /^unread$/i.test(label)) && !AUTOMATED.test(from) ? 'needs_reply' : 'fyi';
}

/** It goes to the mail's sender, whatever the model says. */
function draftOf(decision: unknown, emails: Mail[]) {
  const mail = emails.find(({ id }) => id === field(decision, 'id'));
  const to = /<([^<>]+)>/.exec(mail?.from ?? '')?.[1] ?? mail?.from.split(/\s+/).find((word) => word.includes('@'));
  const body = field(decision, 'reply.body');
  if (!mail || !to || !body || AUTOMATED.test(mail.from) || field(decision, 'category') !== 'needs_reply') return [];
  const subject = field(decision, 'reply.subject') || mail.subject.replace(/^(?!re:)/i, 'Re: ');
  return [{ to, subject, body, emailId: mail.id }];
}

export function triageMail(place: Place, { limit, emit, llm }: Of<'email.triage'>, items: unknown[]): Stream {
  const emails = items.slice(0, limit).map(toMail);
  const answer =
    llm && emails[0] && askModel(place, { ...llm, prompt: TRIAGE, schema: DECISIONS }, JSON.stringify(emails));
  const decisions = answer
    ? toItems(valueAt(readJson(answer), ['decisions']))
    : emails.map((mail) => ({ id: mail.id, category: categoryOf(mail) }));
  const drafts = decisions.flatMap((decision) => draftOf(decision, emails));
  if (emit === 'drafts') return { items: drafts };

  const idsOf = (category: string) =>
    decisions.filter((one) => field(one, 'category') === category).map((one) => field(one, 'id'));
  const [replies, actions, others] = Object.keys(BUCKETS).map((category) => idsOf(category).length);
  const report = {
    summary: `${replies} need replies, ${actions} need action, ${others} FYI`,
    buckets: Object.fromEntries(Object.entries(BUCKETS).map(([category, bucket]) => [bucket, idsOf(category)])),
    emails,
  };
  return { items: [llm ? { ...report, decisions, drafts, mode: 'llm' } : { ...report, mode: 'deterministic' }] };
}
