// Prints the help of every subcommand of the given program, as JSON. One process asks them all, since there are dozens.
import { pathToFileURL } from 'node:url';

const [node, , bin] = process.argv;
const EXITED = Symbol('exited');
const { exit } = process;
const { write } = process.stdout;
const pages = {};

async function visit(words) {
  const pieces = [];
  process.argv = [node, bin, ...words, '--help'];
  process.stdout.write = (text) => pieces.push(text) > 0;
  // The query makes Node run the entry file again.
  await import(`${pathToFileURL(bin)}?${words.join('-')}`).catch((error) => {
    if (error !== EXITED) throw error;
  });
  const page = pieces.join('');
  pages[words.join(' ')] = page;
  const listed = page.split('\nCommands:\n')[1] ?? '';
  for (const [, names] of listed.matchAll(/^ {2}(?!help\b)([\w|-]+)/gm)) {
    for (const name of names.split('|')) await visit([...words, name]);
  }
}

process.exit = () => {
  throw EXITED;
};
await visit([]);
process.exit = exit;
write.call(process.stdout, JSON.stringify(pages));
