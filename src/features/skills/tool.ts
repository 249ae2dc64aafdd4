import { readdir, realpath } from 'node:fs/promises';
import { relative, resolve } from 'node:path';
import { z } from 'zod';
import type { Config } from '../../config/config.ts';
import { readTextFile } from '../../config/source.ts';
import { isNamedIn } from '../../core/agents/agents.ts';
import type { PromptSection } from '../../core/sessions/system-prompt.ts';
import { describeEach, withHeading } from '../../core/sessions/system-prompt.ts';
import type { ToolCallContext } from '../../core/tools/tool.ts';
import { defineTool } from '../../core/tools/tool.ts';
import type { RequestContext } from '../../gate/requester.ts';
import { assignedSkills } from '../../gate/requester.ts';
import type { Current } from '../../lib/current.ts';
import { UserError } from '../../lib/errors.ts';
import type { FileCollection } from '../../lib/file-collection.ts';
import { isWithin } from '../../lib/paths.ts';
import { bestCut } from '../../lib/split.ts';
import { clip, plural, sameName } from '../../lib/text.ts';
import { MAX_NAME, type Skill } from './skills.ts';

const MAX_FILES_LISTED = 100;
const MAX_DESCRIPTION_LISTED = 2000;
/** Instructions are of little use in pieces, so far more goes in one result than of other tools. */
const PAGE_CHARACTERS = 100_000;

function listSkills(config: Config, skills: FileCollection<Skill>, requestContext: RequestContext): Skill[] {
  const assigned = assignedSkills(config, requestContext.agent, requestContext);
  return skills.all.filter((skill) => isNamedIn(assigned, skill));
}

async function listSkillFiles({ folder }: Skill): Promise<string[]> {
  if (!folder) return [];
  const entries = await readdir(folder, { recursive: true, withFileTypes: true });
  const paths = entries
    .filter((entry) => entry.isFile())
    .map((entry) => relative(folder, resolve(entry.parentPath, entry.name)));
  return paths.filter((path) => !/^skill\.md$|(?:^|\/)\./i.test(path)).sort();
}

function listed({ name, description, isOnRequest }: Skill) {
  const rest = description.length > MAX_DESCRIPTION_LISTED ? ' [load_skill has the rest.]' : '';
  const when = isOnRequest ? '[Only when a person asks for it by name.] ' : '';
  return { name, description: when + clip(description, MAX_DESCRIPTION_LISTED) + rest };
}

function pageOf(text: string, offset: number): string {
  if (offset > 0 && offset >= text.length) throw new UserError(`It has only ${plural(text.length, 'character')}.`);
  const rest = text.slice(offset);
  if (rest.length <= PAGE_CHARACTERS) return rest;
  const cut = bestCut(rest, PAGE_CHARACTERS);
  return `${rest.slice(0, cut)}\n[${plural(rest.length - cut, 'character')} remain. Call load_skill again with offset ${offset + cut} before you start.]`;
}

export const skillsSection =
  (skills: FileCollection<Skill>): PromptSection =>
  ({ config, requestContext, tools }) =>
    tools.includes('load_skill')
      ? withHeading(
          'Skills. When one fits the task, call load_skill before you start:',
          describeEach(listSkills(config, skills, requestContext).map(listed)),
        )
      : undefined;

interface Dependencies {
  config: Current<Config>;
  skills: FileCollection<Skill>;
}

export const loadSkillTool = defineTool({
  name: 'load_skill',
  description: "Read a skill's instructions, or one of the files that it comes with.",
  effect: 'read',
  dangerous: false,
  capability: 'skills',
  feature: 'skills',
  maxOutput: PAGE_CHARACTERS + 1000,
  input: z.strictObject({
    name: z.string().min(1).max(MAX_NAME),
    file: z.string().min(1).max(1000).optional(),
    offset: z.int().min(0).optional().describe('Where to go on, if a result says that more remains'),
  }),
  async run({ name, file, offset = 0 }, _, { config, skills, requestContext }: ToolCallContext<Dependencies>) {
    const own = listSkills(config.current, skills, requestContext);
    const skill = own.find((candidate) => sameName(candidate.name, name));
    if (!skill)
      throw new UserError(
        `You have no skill "${name}". Yours are: ${own.map((one) => one.name).join(', ') || 'none'}.`,
      );
    const files = await listSkillFiles(skill);
    const more = files.length > MAX_FILES_LISTED ? `, and ${files.length - MAX_FILES_LISTED} more` : '';
    const listing = files.slice(0, MAX_FILES_LISTED).join(', ') + more;
    const { description, instructions, folder = '' } = skill;
    if (!file) {
      const isDescribed = description.length <= MAX_DESCRIPTION_LISTED && instructions !== '';
      const parts = [
        !isDescribed && description,
        instructions,
        listing && `[Its files, which load_skill can read too: ${listing}]`,
      ];
      return pageOf(parts.filter(Boolean).join('\n\n'), offset);
    }

    // Skills name their own folder in these ways.
    const path = resolve(folder, file.replace(/^(?:\{baseDir\}|\$\{?(?:CLAUDE_)?SKILL_DIR\}?)\//, ''));
    if (!files.includes(relative(folder, path)) || !isWithin(await realpath(folder), await realpath(path)))
      throw new UserError(`Skill ${skill.name} has no such file. It has: ${listing || 'none'}.`);
    return pageOf(readTextFile(path), offset);
  },
});
