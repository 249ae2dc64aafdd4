/** An agent's workspace: a new one of its own, and an admin's look into it. */
import { existsSync, mkdirSync } from 'node:fs';
import { lstat } from 'node:fs/promises';
import { join } from 'node:path';
import type { AgentConfig } from '../../config/agent.ts';
import type { Config } from '../../config/config.ts';
import type { WireWorkspaceItem } from '../../contracts/wire/admin.ts';
import { toolContext } from '../../core/tools/context.ts';
import { codeOf, messageOf, UserError } from '../../lib/errors.ts';
import { ifMissing, isWithin } from '../../lib/paths.ts';
import type { Masker } from '../../lib/secrets/masker.ts';
import { decodeText, safeCut } from '../../lib/text.ts';
import { Boundary } from '../tools/boundary.ts';
import { readBytes, readFolder } from '../tools/files/disk.ts';

const MAX_ENTRIES = 500;
const MAX_FILE_MB = 1;
const MAX_SHOWN = 100_000;

/** A folder that is there may hold the files of a deleted namesake, so it is never taken over. */
export function freeWorkspace({ workspacesDir }: Config, agents: AgentConfig[], stem: string): string {
  const isTaken = (folder: string) => existsSync(folder) || agents.some(({ workspace }) => workspace === folder);
  let folder = join(workspacesDir, stem);
  for (let n = 2; isTaken(folder); n++) folder = join(workspacesDir, `${stem}-${n}`);
  return folder;
}

export function makeWorkspace({ workspace }: AgentConfig): void {
  try {
    mkdirSync(workspace, { recursive: true });
  } catch (error) {
    throw new UserError(
      `Can't make the workspace ${workspace} (${codeOf(error) ?? messageOf(error)}). Set workspacesDir in the config to a folder that can be written.`,
    );
  }
}

interface Look {
  config: Config;
  masker: Masker;
  agent: AgentConfig;
  /** The personal agents of other people. A workspace of theirs that lies in this one stays closed. */
  unseen: AgentConfig[];
  signal: AbortSignal;
}

/** It passes the boundary of the agent's own tools, narrowed to the workspace. Undefined where there is nothing. */
export async function lookInto(
  { config, masker, agent, unseen, signal }: Look,
  path: string,
): Promise<WireWorkspaceItem | undefined> {
  const context = toolContext(config, { ...agent, directories: [] }, signal);
  const closed = unseen.map(({ workspace }) => workspace).filter((other) => !isWithin(other, agent.workspace));
  const boundary = await Boundary.of({ ...context, offLimits: [...context.offLimits, ...closed] });
  const real = await boundary.confine(path);
  const name = boundary.nameOf(real);
  try {
    const info = await lstat(real).catch(ifMissing);
    // The workspace itself is made when it is first written to.
    if (info ? info.isDirectory() : name === '.')
      return { type: 'folder', path: name, ...(await list(real, boundary)) };
    return info && { type: 'file', path: name, size: info.size, ...(await show(real, info.size, boundary, masker)) };
  } catch (error) {
    if (!codeOf(error)) throw error;
    throw new UserError(`${name} can't be read (${codeOf(error)}). Check its permissions.`);
  }
}

async function list(folder: string, boundary: Boundary) {
  const all = ((await readFolder(folder)) ?? [])
    .filter(({ name }) => !boundary.objection(join(folder, name), 'read'))
    .sort((a, b) => Number(b.isDirectory()) - Number(a.isDirectory()) || (a.name < b.name ? -1 : 1));
  const entries = all.slice(0, MAX_ENTRIES).map(async (entry) => {
    const info = await lstat(join(folder, entry.name)).catch(() => undefined);
    const type = entry.isDirectory() ? 'folder' : entry.isFile() ? 'file' : entry.isSymbolicLink() ? 'link' : 'other';
    return {
      name: entry.name,
      type,
      size: info?.isFile() ? info.size : null,
      changedAt: info?.mtime.toISOString() ?? null,
    } as const;
  });
  return { entries: await Promise.all(entries), total: all.length };
}

async function show(real: string, size: number, boundary: Boundary, masker: Masker) {
  if (size > MAX_FILE_MB * 2 ** 20)
    return { text: null, note: `It is larger than ${MAX_FILE_MB} MB, and is not shown.` };
  const bytes = (await readBytes(real, boundary, MAX_FILE_MB)) ?? Buffer.alloc(0);
  let text: string;
  try {
    text = decodeText(bytes, real);
  } catch {
    return { text: null, note: 'It is not text, and is not shown.' };
  }
  // Before the cut, which could leave half of a secret that is no longer recognised.
  const masked = masker.mask(text);
  if (masked.length <= MAX_SHOWN) return { text: masked, note: null };
  return { text: masked.slice(0, safeCut(masked, MAX_SHOWN)), note: 'Only its first 100,000 characters are shown.' };
}
