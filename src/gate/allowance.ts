import { isRecord } from '../lib/json.ts';
import { coverCommands } from '../lib/shell/cover.ts';
import { clip } from '../lib/text.ts';
import type { Rule } from './rules.ts';
import type { Subject } from './subject.ts';

/**
 * The rule that allows a call, or else what stands in the way. `rules` are allow rules whose other conditions hold.
 * Those with `when.command` count together, since each may cover a different command of the script.
 */
export function findAllowance(subject: Subject, rules: Rule[]): { rule?: Rule; shortfall?: string } {
  const outright = rules.find(({ when }) => !when.command);
  if (outright || rules.length === 0) return { rule: outright };

  const { commands, obstacle } = subject.shell;
  if (obstacle) return { shortfall: obstacle };
  // Another agent's shell may take variables beside the command, and they can do what a risky option does.
  const { env } = subject.args;
  const setsVariables = isRecord(env) ? Object.keys(env).length > 0 : Boolean(env);
  const covering = coverCommands(
    commands,
    rules
      .filter(({ safeOptions }) => !(safeOptions && setsVariables))
      .map((rule) => ({
        rule,
        patterns: rule.when.command ?? [],
        filters: rule.filters,
        safeOptions: rule.safeOptions,
      })),
  );
  const stray = commands[covering.indexOf(undefined)];
  if (stray) return { shortfall: `none lists "${clip(stray.words.map(({ text }) => text).join(' '), 60)}"` };
  return { rule: covering[0]?.rule };
}
