/** Takes a press on a plugin's button. Its handler is called later, from the stored press. */
import type { InboundClick, Receipt } from '../../../contracts/channel/adapter.ts';
import { optionOf } from '../../../contracts/channel/card.ts';
import type { AccessContext } from '../../../core/accounts/access.ts';
import type { Outbox } from '../../../core/delivery/outbox.ts';
import { findWhyUnheard } from '../../../core/people/heard.ts';
import type { Masker } from '../../../lib/secrets/masker.ts';
import type { Audit } from '../../../store/audit/audit.ts';
import { fromJson, toJson } from '../../../store/json.ts';
import type { StoredClick } from '../../../store/shapes/plugin.ts';
import type { Tx } from '../../../store/store.ts';
import { findOwn, type Registry } from '../registry.ts';
import { showRequest } from './content.ts';
import { BUTTON_PREFIX, findRequest, type RequestRow, updateRequest } from './requests.ts';

export interface ClickDependencies {
  registry: Registry;
  audit: Audit;
  outbox: Outbox;
  masker: Masker;
}

export const isPluginClick = ({ action, target }: InboundClick): boolean =>
  optionOf(action) >= 0 && target.startsWith(BUTTON_PREFIX);

export async function takePluginClick(
  tx: Tx,
  deps: ClickDependencies,
  { account, roster }: Omit<AccessContext, 'room'>,
  { action, target, sender }: InboundClick,
): Promise<Receipt> {
  const person = `${account.platform}:${sender.id}`;
  const row = await findRequest(tx.db, target.slice(BUTTON_PREFIX.length));
  const origin = row?.origin && fromJson(row.origin);
  const index = optionOf(action);
  const button = row && fromJson(row.request).buttons[index];
  if (!row || !button || origin?.account !== account.id) return { privateReply: "I don't know this button any more." };
  if (!row.is_current) return { privateReply: 'This message has changed since. Look at it again.' };
  if (row.click && fromJson(row.click).failure === undefined)
    return { privateReply: 'A button of this message was pressed already.' };
  const registered = findOwn(deps.registry.buttons, row.plugin, button.name);
  if (!registered) return { privateReply: `Plugin ${row.plugin} no longer has this button. Tell an admin.` };

  const isAdmin = roster.isAdmin(person);
  const { who } = registered;
  const isListed = who === 'admins' ? isAdmin : !who || roster.includes(who, person);
  const refusal =
    (await findWhyUnheard(tx.db, { account, roster }, origin, sender)) ??
    (isListed ? undefined : `it is for ${who === 'admins' ? 'admins' : 'the people whom its plugin lists'}`);
  const facts = { plugin: row.plugin, request: row.uid, button: button.name };
  await deps.audit.record(tx, 'plugin.clicked', person, { ...facts, refused: refusal });
  if (refusal) return { privateReply: `You can't press this button: ${refusal}.` };
  const at = tx.db.now();
  await saveClick(tx, deps, row, { button: index, person, name: sender.name, isAdmin, at }, at);
  return {};
}

/** The card follows, unless an edit has replaced it. */
export async function saveClick(
  tx: Tx,
  deps: ClickDependencies,
  row: RequestRow,
  click: StoredClick,
  dueAt: number | null,
): Promise<void> {
  const change = { click: toJson(click), click_due_at: dueAt };
  await updateRequest(tx.db, row, change);
  if (row.is_current && row.origin) await showRequest(tx, deps, { ...row, ...change }, fromJson(row.origin));
}
