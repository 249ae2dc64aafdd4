import { randomInt } from 'node:crypto';
import type { Conversation } from '../../contracts/channel/adapter.ts';
import { COMMAND_LINE, splitPerson } from '../../contracts/people.ts';
import { HOUR_MS } from '../../lib/duration.ts';
import { UserError } from '../../lib/errors.ts';
import type { Audit } from '../../store/audit/audit.ts';
import { fromJson, toJson } from '../../store/json.ts';
import type { Db, Tx } from '../../store/store.ts';
import type { Row } from '../../store/tables.ts';
import type { Outbox } from '../delivery/outbox.ts';
import { approvesAfter, type RoleChange } from './role-change.ts';
import { signOutEverywhere, withdrawInvitesBy } from './users.ts';

const LIFETIME_MS = HOUR_MS;
const MAX_PENDING = 3;
// No 0, O, 1 or I, which are mistaken for each other.
const ALPHABET = 'ABCDEFGHJKLMNPQRSTUVWXYZ23456789';

export type Pairing = Row<'pairings'>;

export const pendingPairings = (db: Db): Promise<Pairing[]> =>
  db.selectFrom('pairings').selectAll().where('expires_at', '>', db.now()).orderBy('expires_at').execute();

export async function isPaired(db: Db, account: string, person: string): Promise<boolean> {
  const row = db.selectFrom('people').select('person').where('person', '=', person).where('account', '=', account);
  return (await row.executeTakeFirst()) !== undefined;
}

export interface PairingRequest {
  account: string;
  person: string;
  name: string;
  conversation: Conversation;
}

/** The stranger's code, new or the one they have. Undefined while too many others are waiting. */
export async function pairingCode(tx: Tx, audit: Audit, request: PairingRequest): Promise<string | undefined> {
  const { account, person } = request;
  const pending = (await pendingPairings(tx.db)).filter((pairing) => pairing.account === account);
  const own = pending.find((pairing) => pairing.person === person);
  if (own || pending.length >= MAX_PENDING) return own?.code;

  const code = Array.from({ length: 8 }, () => ALPHABET[randomInt(ALPHABET.length)]).join('');
  await tx.db
    .insertInto('pairings')
    .values({ ...request, code, conversation: toJson(request.conversation), expires_at: tx.db.now() + LIFETIME_MS })
    .execute();
  await audit.record(tx, 'pairing.requested', person, { account });
  return code;
}

export function pairingReply(code: string | undefined, hasAdmin: boolean): string {
  if (!code)
    return "I don't know you yet, and too many people are waiting to be let in. Try again in an hour, or ask an admin.";
  const command = `npx countersign pairing approve ${code}${hasAdmin ? '' : ' --admin'}`;
  const who = hasAdmin
    ? 'Ask an admin to run this'
    : 'There is no admin yet. If you run this bot, become one by running this';
  return `I don't know you yet. Your pairing code is **${code}**, and it lasts an hour.\n\n${who} on my server:\n\`\`\`\n${command}\n\`\`\``;
}

export async function approvePairing(
  tx: Tx,
  { audit, outbox }: { audit: Audit; outbox: Outbox },
  {
    code,
    platform,
    admin,
    approver,
  }: { code: string; platform: string | undefined; admin: boolean; approver?: boolean },
  actor: string = COMMAND_LINE,
): Promise<Pairing> {
  const pairing = (await pendingPairings(tx.db)).find(
    (pending) =>
      pending.code === code.trim().toUpperCase() &&
      (!platform || splitPerson(pending.person).platform === platform.toLowerCase()),
  );
  if (!pairing) {
    throw new UserError(
      `There is no pending code ${code}. A code lasts an hour and works once. See "npx countersign pairing list".`,
    );
  }
  const { person, account, name } = pairing;
  await tx.db.deleteFrom('pairings').where('code', '=', pairing.code).execute();
  await tx.db
    .insertInto('people')
    .values({ person, account, name, admin: Number(admin), approver: approver ? 1 : null, paired_at: tx.db.now() })
    .execute();
  await audit.record(tx, 'pairing.approved', actor, { person, account, admin, ...(approver && { approver }) });
  const { channel, thread } = fromJson(pairing.conversation);
  const target = { key: `paired.${pairing.code}`, account, destination: { address: { channel, thread } } };
  await outbox.send(tx, target, {
    markdown: `You're in${admin ? ', as an admin' : approver ? ', as an approver' : ''}. Send your message again, or try \`!help\`.`,
  });
  return pairing;
}

/** Ends a code without letting anyone in. False when there is no such code. */
export async function dismissPairing(tx: Tx, audit: Audit, code: string, actor: string): Promise<boolean> {
  const pairing = await tx.db
    .deleteFrom('pairings')
    .where('code', '=', code)
    .returning(['person', 'account'])
    .executeTakeFirst();
  if (!pairing) return false;
  await audit.record(tx, 'pairing.dismissed', actor, pairing);
  return true;
}

/** False when the person is not paired. */
export async function setPairedRole(
  tx: Tx,
  audit: Audit,
  person: string,
  change: RoleChange,
  actor: string,
): Promise<boolean> {
  const rows = await tx.db.selectFrom('people').select('approver').where('person', '=', person).execute();
  if (rows.length === 0) return false;
  const { role } = change;
  const approver = approvesAfter(
    change,
    rows.some((row) => row.approver === 1),
  );
  await tx.db
    .updateTable('people')
    .set({ admin: Number(role === 'admin'), approver: approver ? 1 : null })
    .where('person', '=', person)
    .execute();
  if (role !== 'admin') await withdrawInvitesBy(tx.db, person);
  await audit.record(tx, 'user.role_changed', actor, {
    person,
    to: role,
    ...(approver && role === 'admin' && { approver }),
  });
  return true;
}

/** Also signs them out of the console. False when the person is not paired. */
export async function revokePairing(tx: Tx, audit: Audit, person: string, actor: string): Promise<boolean> {
  const removal = tx.db.deleteFrom('people').where('person', '=', person).returning('person');
  if (!(await removal.executeTakeFirst())) return false;
  await signOutEverywhere(tx.db, person);
  await withdrawInvitesBy(tx.db, person);
  await audit.record(tx, 'pairing.revoked', actor, { person });
  return true;
}

export async function deleteExpiredPairings(db: Db): Promise<void> {
  await db.deleteFrom('pairings').where('expires_at', '<', db.now()).execute();
}
