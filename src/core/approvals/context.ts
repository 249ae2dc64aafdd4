/** What a card says of the request behind a call, for an approver who has not seen the conversation. */

import { waitAtMost } from '../../lib/abort.ts';
import { clip, oneLine } from '../../lib/text.ts';
import type { Place } from '../../store/shapes/approval.ts';
import type { Origin } from '../../store/shapes/run.ts';
import type { Db } from '../../store/store.ts';
import type { Account } from '../accounts/account.ts';
import { findUser } from '../people/users.ts';
import { loadCall } from '../runs/calls.ts';
import { automationOf, type Call, loadRun, type Run } from '../runs/types.ts';
import { currentApproval } from './types.ts';

const LOOKUP_MS = 2000;

export interface RequestBackground {
  /** Not yet masked or shortened. */
  asked?: string;
  name?: string;
  place: Place;
}

/** It asks the platform, so it must come before any transaction. A name is a nicety: a failed lookup stops nothing. */
export async function lookUpChannelName(account: Account | undefined, { room }: Origin): Promise<string | undefined> {
  if (room.isDirect || room.name || !account) return room.name;
  return waitAtMost(
    LOOKUP_MS,
    account.adapter.channelName(room.id).catch(() => undefined),
  );
}

export function placeOf(account: Account | undefined, origin: Origin, channelName = origin.channelName): Place {
  const { conversation, message, room, platform } = origin;
  if (origin.person) return { name: `API session ${clip(decodeURIComponent(conversation.thread ?? ''), 60)}` };
  // Nobody else could open a link to it.
  if (conversation.kind === 'direct') return { name: `a DM on ${platform}` };
  const link = account?.adapter.linkTo?.({ ...(message ?? conversation), space: conversation.space });
  return { name: channelName ? `#${clip(oneLine(channelName), 80)}` : `${platform}:${room.id}`, link };
}

async function firstRunOf(db: Db, run: Run): Promise<Run> {
  const parent = run.parent_run ?? (run.parent_call === null ? null : (await loadCall(db, run.parent_call)).run);
  return parent === null ? run : firstRunOf(db, await loadRun(db, parent));
}

/** The first line may be ours, and tell the model of a quote or a schedule. What follows a trigger's prompt is no request. */
export function requestIn({ input, origin }: Run): string {
  const text = input.replace(/^\[(?:In reply to|Their schedule) .*\]\n/, '');
  return automationOf(origin) ? text.replace(/\n\n\[(?:Trigger|Plugin) .*/s, '') : text;
}

export async function loadBackground(
  db: Db,
  account: Account | undefined,
  run: Run,
  call: Call,
): Promise<RequestBackground> {
  const { origin, requester } = run;
  const first = await firstRunOf(db, run);
  // A call that people have allowed must not wait for the platform.
  const earlier = call.status === 'approved' ? await currentApproval(db, call.id) : undefined;
  return {
    asked: first.kind === 'chat' ? requestIn(first) : undefined,
    name: origin.sender.name ?? (await findUser(db, requester))?.name ?? origin.token,
    place:
      earlier?.request.place ??
      placeOf(account, origin, earlier ? undefined : await lookUpChannelName(account, origin)),
  };
}
