/** The stages that run a command or call a tool. */
import { UserError } from '../../../../lib/errors.ts';
import { quote } from '../../../../lib/shell/command-line.ts';
import type { Stage } from '../../../../store/shapes/workflow.ts';
import { readOptions, type Word } from '../pipeline-words.ts';
import { asText, fillJson, hasMark, isMark, parseMarkedJson, wholeValue } from '../slots.ts';
import { toScalar } from '../values.ts';
import { type Builder, checkedObject, type OptionValues, parseObject, UNKNOWN_KEYS } from './builder.ts';
import { llmTask, NO_GATEWAY, NO_SESSION } from './models.ts';

const STDIN_FORMS = ['raw', 'json', 'jsonl'] as const;

const NO_DRY_RUN = 'no tool can pretend. Put an approve stage before it';

/** A program and its arguments, as shell text. */
export const commandOf = (argv: string[]): string =>
  argv.map((text) => (/^[\w./:@%+,-]+$/.test(text) ? text : quote(text))).join(' ');

export const exec: Builder = (name, words, values) => {
  const { options, rest } = readOptions(name, words, {
    valued: ['shell', 'stdin'],
    switches: ['json'],
    operands: true,
  });
  const shell = options.get('shell');
  const [first] = rest;
  if (Boolean(shell) === Boolean(first)) {
    throw new UserError("exec needs one command: either `exec PROGRAM ARG…` or `exec --shell 'COMMAND'`.");
  }
  const stdin = STDIN_FORMS.find((form) => form === options.get('stdin')?.text);
  if (options.has('stdin') && !stdin) throw new UserError('--stdin of exec must be raw, json or jsonl.');
  const script = shell ?? (rest.length === 1 && first?.text.includes(' ') ? first : undefined);
  const command = values.script(script?.text ?? commandOf(rest.map(({ text }) => text)));
  return { kind: 'exec', command, json: options.has('json'), ...(stdin && { stdin }) };
};

export const invoke: Builder = (name, words, values) => {
  const { options } = readOptions(name, words, {
    valued: ['tool', 'action', 'args-json', 'item-key'],
    switches: ['each'],
    refused: { url: NO_GATEWAY, token: NO_GATEWAY, 'session-key': NO_SESSION, 'dry-run': NO_DRY_RUN },
  });
  const called = options.get('tool')?.text;
  if (!called) throw new UserError(`${name} needs --tool. Add it, with the tool's name.`);
  const each = options.has('each') ? (options.get('item-key')?.text ?? 'item') : undefined;
  if (!each && options.has('item-key')) throw new UserError(`--item-key of ${name} needs --each. Add it.`);
  if (each && hasMark(each)) throw new UserError(`A value can't name an argument of ${called}. Write it out.`);
  if (each && called === 'bash') throw new UserError("An item can't be the command of bash. Use exec --stdin.");
  for (const own of ['tool', 'each', 'item-key']) options.delete(own);
  return { ...toolCall(called, options, values), ...(each && { each }) };
};

export function toolCall(
  name: string,
  options: Map<string, Word>,
  values: OptionValues,
): Extract<Stage, { kind: 'tool' | 'llm' }> {
  if (!/^\w[\w.-]*$/.test(name)) {
    throw new UserError("A stage starts with its name or a tool's, written out. Run a program with exec.");
  }
  const json = options.get('args-json');
  options.delete('args-json');
  const isWhole = json && isMark(json.text);
  if (isWhole && name === 'bash') throw new UserError("A value can't be the command of bash. Write the command out.");
  const written = json && !isWhole ? checkedObject('--args-json', parseMarkedJson(json.text)) : {};
  if (Object.keys(written).some(hasMark))
    throw new UserError(`A value can't name an argument of ${name}. Write it out.`);
  const twice = [...options.keys()].find((key) => Object.hasOwn(written, key));
  if (twice) throw new UserError(`${name} gets ${twice} from --${twice} and from --args-json. Keep one.`);

  const entries = [...Object.entries(written), ...[...options].map(([key, word]) => [key, typed(word)] as const)];
  const filled = entries.map(([key, value]) => {
    const isScript = name === 'bash' && key === 'command' && typeof value === 'string';
    return [key, isScript ? values.script(asText(value)) : fillJson(value, values)];
  });
  const standIn = name === 'llm-task' ? { prompt: '?' } : { [UNKNOWN_KEYS]: true };
  const args = { ...(isWhole && parseObject('--args-json', json, values, standIn)), ...Object.fromEntries(filled) };
  return name === 'llm-task' ? llmTask(args) : { kind: 'tool', tool: name, args };
}

/** Quotes make text. Without them, a number, a boolean or a lone reference keeps its type. */
function typed({ text, quoted }: Word): unknown {
  if (quoted) return text;
  return isMark(text) ? wholeValue(text) : toScalar(text);
}
