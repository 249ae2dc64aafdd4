/** The text of an agent's file. */
import JSON5 from 'json5';
import { parseDocument } from 'yaml';
import type { AgentConfig, AgentSettings } from '../../config/agent.ts';
import { parseSource, readTextFile } from '../../config/source.ts';
import { UserError } from '../../lib/errors.ts';
import { mapStrings } from '../../lib/json.ts';
import { foldKey } from '../../lib/text.ts';

export function readAgentFile(agent: AgentConfig) {
  if (!agent.file) throw new UserError(`${agent.name} is defined in the config file. Change it there.`);
  const text = readTextFile(agent.file);
  // A file that is broken at the moment is reported, instead of being rewritten.
  parseSource(agent.file, text);
  return { file: agent.file, before: { agent, text } };
}

/** Keeps the file's own spelling of each key, and a YAML file's comments. */
export function edited(file: string, text: string, settings: AgentSettings): string {
  const document = parseDocument(/\.ya?ml$/i.test(file) ? text : JSON.stringify(JSON5.parse(text)));
  const keys = Object.keys(document.toJS() ?? {});
  for (const [name, value] of Object.entries(settings)) {
    const key = keys.find((typed) => foldKey(typed) === foldKey(name)) ?? name;
    if (value === null) document.delete(key);
    // A typed "$NAME" must stay text, or it would read the server's environment.
    else if (value !== undefined)
      document.set(
        key,
        mapStrings(value, (given) => given.replace(/^\$+(?:\w+|\{\w+\})$/, '$$$&')),
      );
  }
  return /\.ya?ml$/i.test(file) ? document.toString() : `${JSON.stringify(document.toJS(), null, 2)}\n`;
}
