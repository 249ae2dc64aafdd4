import { clip } from '../../lib/text.ts';
import type { ServerGit } from './server-git.ts';

const NAMES = ['agents.md', 'claude.md'];
const MAX_CHARACTERS = 16_000;

/** A project's notes for agents, from the remote's commit and never from a checkout, where the model could write them. */
export async function readNotes(mirror: ServerGit, commit: string): Promise<string | null> {
  const files = (await mirror.run(['ls-tree', '--name-only', '-z', commit])).split('\0');
  for (const name of NAMES.flatMap((wanted) => files.filter((file) => file.toLowerCase() === wanted))) {
    const options = { input: `${commit}:${name}\n`, keep: 4 * MAX_CHARACTERS };
    const { stdout } = await mirror.attempt(['cat-file', '--batch=%(objecttype)', '--follow-symlinks'], options);
    if (!stdout.startsWith('blob\n')) continue;
    // Of a file in UTF-16 this leaves the ASCII, which is most of it.
    const text = stdout
      .slice('blob\n'.length)
      .replace(/^[\uFEFF\uFFFD]+|\0/g, '')
      .replaceAll('\r\n', '\n')
      .trim();
    const rest = text.length > MAX_CHARACTERS ? `\n[Read ${name} for the rest.]` : '';
    if (text) return `${clip(text, MAX_CHARACTERS)}${rest}`;
  }
  return null;
}
