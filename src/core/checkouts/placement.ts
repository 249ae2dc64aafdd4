import { isAbsolute } from 'node:path';
import type { AgentConfig } from '../../config/agent.ts';
import type { Config } from '../../config/config.ts';
import { UserError } from '../../lib/errors.ts';
import { isWithin } from '../../lib/paths.ts';
import type { Db } from '../../store/store.ts';
import { type Call, isStep } from '../runs/types.ts';
import type { Args, Tool } from '../tools/tool.ts';
import { type CheckoutFacts, openCheckouts } from './checkouts.ts';
import { threadsFolder } from './folders.ts';

interface CallToPlace {
  config: Config;
  agent: AgentConfig;
  session: string;
  tool: Tool;
  args: Args;
  call: Pick<Call, 'source'> & Partial<Pick<Call, 'hash' | 'checkout'>>;
}

/** The checkouts that a call can reach, with the one that it works in first. With none, it works in the workspace. */
export async function placeCall(
  db: Db,
  { config, agent, session, tool, args, call }: CallToPlace,
  imagined?: CheckoutFacts[],
): Promise<CheckoutFacts[]> {
  // A workflow was written for the workspace, and its author has vouched for no file of a checkout.
  if (!tool.usesCheckout || isStep(call.source) || namesSharedPath(config, agent, args)) return [];
  const open = imagined ?? (await openCheckouts(db, config, agent, session));
  if (!call.hash) return open;
  // It was checked before, so it stays where its card says, whatever the thread has checked out since.
  if (!call.checkout) return [];
  const own = open.find(({ repo }) => repo === call.checkout);
  if (!own) throw new UserError(`The checkout of ${call.checkout} was closed, or is no longer granted to this agent.`);
  return [own, ...open.filter((other) => other !== own)];
}

function namesSharedPath(config: Config, agent: AgentConfig, args: Args): boolean {
  const path = args.repo === undefined || args.repo === '.' ? args.path : args.repo;
  if (typeof path !== 'string' || !isAbsolute(path) || isWithin(threadsFolder(config), path)) return false;
  return [{ path: agent.workspace }, ...agent.directories].some((shared) => isWithin(shared.path, path));
}
