import type { Config } from '../../config/config.ts';
import type { Card } from '../../contracts/channel/card.ts';
import { ApproverSet } from '../../gate/approver-set.ts';
import type { Roster } from '../../gate/roster.ts';
import type { Current } from '../../lib/current.ts';
import { randomId } from '../../lib/ids.ts';
import { isRecord, parseJson } from '../../lib/json.ts';
import type { Masker } from '../../lib/secrets/masker.ts';
import { clip, oneLine } from '../../lib/text.ts';
import { fromJson } from '../../store/json.ts';
import type { Content } from '../../store/shapes/delivery.ts';
import type { Db, Tx } from '../../store/store.ts';
import type { Row } from '../../store/tables.ts';
import type { Accounts } from '../accounts/account.ts';
import type { Outbox } from '../delivery/outbox.ts';
import { loadRoster } from '../people/load-roster.ts';
import { loadCardNamer } from '../people/names.ts';
import { loadCall } from '../runs/calls.ts';
import type { Call } from '../runs/types.ts';
import { approvalCard } from './card.ts';
import { awaitedOn, type CardState, gistOf, listPeople } from './card-parts.ts';
import { forApprover } from './request.ts';
import type { CardDestination } from './routes.ts';
import { describeCalls, type SharedState, sharedCard } from './shared-card.ts';
import { type Approval, approvalsOnCard, cardIdOf, parseApproval, votesOn } from './types.ts';

interface Dependencies {
  config: Current<Config>;
  accounts: Accounts;
  outbox: Outbox;
  masker: Masker;
}

const reminderSubject = (card: string): string => `${card}.reminder`;

const render = (states: SharedState, viewer?: string): Card =>
  states.length === 1 ? approvalCard(states[0], viewer) : sharedCard(states, viewer);

/** Keeps every copy of a card, and its reminders, showing what is stored. Every change is part of its caller's transaction. */
export class Cards {
  constructor(private readonly deps: Dependencies) {}

  /** The card of this call alone, whether or not it shares one in chat. */
  async render(db: Db, approval: Approval, viewer?: string): Promise<Card> {
    const roster = await loadRoster(db, this.deps.config.current);
    const states: SharedState = [await this.loadState(db, approval, roster)];
    return (await this.loadNamer(db, states))(render(states, viewer));
  }

  private loadNamer(db: Db, states: SharedState) {
    return loadCardNamer(db, render(states), (name) => forApprover(this.deps.masker, name));
  }

  /** Adds a copy of the card at each place. All copies change together. */
  async showAt(tx: Tx, approval: Approval, ...destinations: CardDestination[]): Promise<void> {
    const states = await this.loadStates(tx.db, approval.id);
    if (!states) return;
    const subject = cardIdOf(states[0].approval);
    const named = await this.loadNamer(tx.db, states);
    for (const { account, destination } of destinations) {
      const target = { key: `${subject}.${randomId(3)}`, subject, account, destination };
      await this.deps.outbox.send(tx, target, { card: named(render(states, destination.viewer)) });
    }
  }

  async refresh(tx: Tx, id: string): Promise<void> {
    const { outbox } = this.deps;
    const states = await this.loadStates(tx.db, id);
    if (!states) return;
    const subject = cardIdOf(states[0].approval);
    const named = await this.loadNamer(tx.db, states);
    await outbox.reviseEach(tx, subject, ({ viewer }) => ({ card: named(render(states, viewer)) }));
    if (states.some(({ approval }) => approval.request.reminded))
      await outbox.reviseEach(tx, reminderSubject(subject), (_, old) => ({
        card: named(reminderCard(states, linkIn(old))),
      }));
  }

  /** The cards of a call: its own, and those that an edit has replaced. */
  async refreshCall(tx: Tx, call: number): Promise<void> {
    const approvals = await tx.db.selectFrom('approvals').select('id').where('call', '=', call).execute();
    for (const { id } of approvals) await this.refresh(tx, id);
  }

  copiesOf(db: Db, approval: Approval): Promise<Row<'outbox'>[]> {
    return db.selectFrom('outbox').selectAll().where('subject', '=', cardIdOf(approval)).orderBy('id').execute();
  }

  /** Posts one reminder beside each copy that someone who is awaited can read. Returns who is awaited. */
  async remind(tx: Tx, approval: Approval): Promise<string[]> {
    const states = await this.loadStates(tx.db, approval.id);
    if (!states) return [];
    const awaited = [...new Set(states.flatMap(awaitedOn))];
    const subject = reminderSubject(cardIdOf(approval));
    const named = await this.loadNamer(tx.db, states);
    for (const copy of await this.copiesOf(tx.db, approval)) {
      const [destination, replyTo] = [fromJson(copy.destination), fromJson(copy.parts).at(-1)?.ref?.id];
      if (copy.status === 'failed') continue;
      if ('user' in destination && !awaited.some((person) => person.endsWith(`:${destination.user}`))) continue;
      const beside =
        'user' in destination ? destination : { ...destination, address: { ...destination.address, replyTo } };
      await this.deps.outbox.send(
        tx,
        { key: `${subject}.${copy.lane}`, subject, account: copy.account, destination: beside },
        { card: named(reminderCard(states, this.linkTo(copy, approval))) },
      );
    }
    return awaited;
  }

  private linkTo({ account, parts }: Row<'outbox'>, { request: { origin } }: Approval): string | undefined {
    const ref = fromJson(parts).at(-1)?.ref;
    const space = ref?.channel === origin.conversation.channel ? origin.conversation.space : undefined;
    return ref && this.deps.accounts.get(account)?.adapter.linkTo?.({ ...ref, space });
  }

  private async loadStates(db: Db, id: string): Promise<SharedState | undefined> {
    const roster = await loadRoster(db, this.deps.config.current);
    const states: CardState[] = [];
    for (const approval of await approvalsOnCard(db, id)) states.push(await this.loadState(db, approval, roster));
    const [first, ...rest] = states;
    return first && [first, ...rest];
  }

  private async loadState(db: Db, approval: Approval, roster: Roster): Promise<CardState> {
    const call = await loadCall(db, approval.call);
    return {
      approval,
      votes: await votesOn(db, approval.id),
      callStatus: call.awaits === null ? call.status : 'suspended',
      approverSet: new ApproverSet(approval, roster),
      edited: await this.loadEdit(db, approval, call),
    };
  }

  private async loadEdit(db: Db, approval: Approval, call: Call): Promise<CardState['edited']> {
    const editors = call.edit ? fromJson(call.edit).editors : [];
    if (approval.status !== 'superseded' || editors.length <= (approval.request.editors?.length ?? 0)) return undefined;
    const ofCall = db.selectFrom('approvals').selectAll().where('call', '=', call.id).where('hash', '=', call.hash);
    const row = await ofCall.where('id', '!=', approval.id).orderBy('created_at', 'desc').executeTakeFirst();
    if (row) {
      const latest = parseApproval(row);
      const shared = (await this.copiesOf(db, latest)).find(({ destination }) => !fromJson(destination).viewer);
      return { editors, gist: gistOf(latest), link: shared && this.linkTo(shared, latest) };
    }
    // A call that needs no approval since the edit has no card.
    const args = parseJson(call.args);
    const text = isRecord(args) && typeof args.command === 'string' ? args.command : call.args;
    return { editors, gist: clip(oneLine(forApprover(this.deps.masker, text)), 500) };
  }
}

const linkIn = (content: Content): string | undefined =>
  'card' in content ? content.card.fields.find(({ link }) => link)?.link : undefined;

function reminderCard(states: SharedState, link: string | undefined): Card {
  const open = states.filter(({ approval }) => approval.status === 'pending');
  const [next] = open;
  if (!next) {
    const { title, tone, summary } = render(states);
    const fields = [{ label: 'The card', value: summary?.at(-1) ?? [], link }];
    return { title: `Reminder, now settled. ${title}`, tone, details: [], fields, buttons: [] };
  }
  const { request, expires_at } = next.approval;
  const awaited = [...new Set(open.flatMap(awaitedOn))];
  const what = open.length > 1 ? `${describeCalls(open)} still need` : `${request.title ?? request.tool} still needs`;
  return {
    title: `Reminder: ${what} approval`,
    tone: 'waiting',
    details: [],
    fields: [
      { label: 'The card', value: [gistOf(next.approval) + (open.length > 1 ? ', and more' : '')], link },
      { label: 'Waiting for', value: listPeople(awaited.map((person) => ({ person }))) },
      { label: 'Expires', value: [{ time: expires_at }] },
    ],
    buttons: [],
    notify: awaited,
  };
}
