import { personOfPlugin, personOfTrigger } from '../../contracts/people.ts';
import type { Outbox } from '../../core/delivery/outbox.ts';
import type { Events } from '../../core/events/events.ts';
import { settleCall } from '../../core/runs/calls.ts';
import type { Runs } from '../../core/runs/runs.ts';
import { type Call, loadRun, replyTo } from '../../core/runs/types.ts';
import { randomId } from '../../lib/ids.ts';
import type { Masker } from '../../lib/secrets/masker.ts';
import { codeBlock } from '../../lib/text.ts';
import type { Audit } from '../../store/audit/audit.ts';
import type { Db, Tx } from '../../store/store.ts';
import { readAnswer } from './answers.ts';
import { AWAIT_REPLY, replyRequest } from './steps/pauses.ts';

/** The oldest step in this conversation that waits for this person to write. */
export const awaitedReply = (
  db: Db,
  session: string,
  person: string,
  { flowRun, orTrigger }: { flowRun?: number; orTrigger?: boolean } = {},
): Promise<Call | undefined> =>
  db
    .selectFrom('runs')
    .innerJoin('calls', 'calls.run', 'runs.id')
    .selectAll('calls')
    .where('runs.root', '=', session)
    .where('runs.status', 'in', ['running', 'waiting'])
    .where((row) =>
      row.or([
        row('runs.requester', '=', person),
        ...(orTrigger ? [personOfTrigger, personOfPlugin].map((of) => row('runs.requester', 'like', of('%'))) : []),
      ]),
    )
    .where('calls.tool', '=', AWAIT_REPLY)
    .where('calls.status', '=', 'delegated')
    .$if(flowRun !== undefined, (query) => query.where('runs.parent_run', '=', flowRun ?? 0))
    .orderBy('runs.id')
    .executeTakeFirst();

type Dependencies = { audit: Audit; events: Events; runs: Runs; outbox: Outbox; masker: Masker };

/** Returns why the step goes on waiting, if the text does not fit its schema. */
export async function giveReply(
  tx: Tx,
  { audit, events, runs, masker }: Omit<Dependencies, 'outbox'>,
  call: Call,
  person: string,
  text: string,
): Promise<string | undefined> {
  const { schema, defaults } = replyRequest.parse(JSON.parse(call.args));
  const answer = schema && (await readAnswer(text, schema, defaults));
  if (answer && 'problem' in answer) return masker.mask(`That answer does not fit: ${answer.problem}`);
  const result = masker.maskOwn(answer ? JSON.stringify(answer.value) : text);
  await settleCall(tx, { audit, events }, call, { status: 'succeeded', result, actor: person });
  await runs.move(tx, { id: call.run }, 'waiting', 'running');
  return undefined;
}

export async function giveReplyInChat(tx: Tx, deps: Dependencies, call: Call, person: string, text: string) {
  const problem = await giveReply(tx, deps, call, person, text);
  if (!problem) return;
  const { origin, uid } = await loadRun(tx.db, call.run);
  const markdown = `${codeBlock(problem)}\nAnswer again, or end the flow with \`/stop\`.`;
  await deps.outbox.send(tx, replyTo(origin, `${uid}.unfit.${randomId(4)}`), { markdown });
}
