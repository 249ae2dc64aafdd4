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
import { sameName } from '../../lib/text.ts';
import type { Skill } from './skills.ts';

const MAX_FILES_LISTED = 100;

export function listSkills(config: Config, skills: FileCollection<Skill>, requestContext: RequestContext): Skill[] {
  const assigned = assignedSkills(config, requestContext.agent, requestContext);
  return skills.all.filter((skill) => isNamedIn(assigned, skill));
}

async function listSkillFiles({ folder }: Skill): Promise<string[]> {
  const entries = await readdir(folder, { recursive: true, withFileTypes: true });
  const paths = entries
    .filter((entry) => entry.isFile())
    .map((entry) => relative(folder, resolve(entry.parentPath, entry.name)));
  return paths.filter((path) => !/^skill\.md$|(?:^|\/)\./i.test(path)).sort();
}

export const skillsSection =
  (skills: FileCollection<Skill>): PromptSection =>
  ({ config, requestContext, tools }) =>
    tools.includes('load_skill')
      ? withHeading(
          'Skills. When one fits the task, call load_skill before you start:',
          describeEach(listSkills(config, skills, requestContext)),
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
  input: z.strictObject({ name: z.string().min(1).max(100), file: z.string().min(1).max(1000).optional() }),
  async run({ name, file }, _, { config, skills, requestContext }: ToolCallContext<Dependencies>) {
    const own = listSkills(config.current, skills, requestContext);
    const skill = own.find((candidate) => sameName(candidate.name, name));
    if (!skill)
      throw new UserError(
        `You have no skill "${name}". Yours are: ${own.map((one) => one.name).join(', ') || 'none'}.`,
      );
    const files = await listSkillFiles(skill);
    const listing = files.slice(0, MAX_FILES_LISTED).join(', ');
    if (!file) return skill.instructions + (listing && `\n\n[Its files, which load_skill can read too: ${listing}]`);

    const path = resolve(skill.folder, file);
    if (!files.includes(relative(skill.folder, path)) || !isWithin(await realpath(skill.folder), await realpath(path)))
      throw new UserError(`Skill ${skill.name} has no such file. It has: ${listing || 'none'}.`);
    return readTextFile(path);
  },
});
