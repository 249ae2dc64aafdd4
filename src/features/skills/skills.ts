import { basename, dirname } from 'node:path';
import type { Config } from '../../config/config.ts';
import { readTextFile } from '../../config/source.ts';
import { rejectFence } from '../../config/yaml.ts';
import { UserError } from '../../lib/errors.ts';
import { entriesIn, FileCollection } from '../../lib/file-collection.ts';
import { oneLine } from '../../lib/text.ts';
import { splitHead } from './head.ts';

export interface Skill {
  name: string;
  description: string;
  /** Absent for a skill that is a single file. */
  folder?: string;
  instructions: string;
  /** Its author wants it used only when a person names it. */
  isOnRequest: boolean;
}

export const MAX_NAME = 100;

const SKILL_FILE = /^skill\.md$/i;
const ABOUT_THE_FOLDER = /^(?:readme|licen[cs]e|changelog|contributing|agents|claude|skill)\.md$/i;

/** The first paragraph that is no heading, or else the first heading. */
function openingOf(body: string): string | undefined {
  const paragraphs = body.split(/\n\s*\n/);
  const prose = paragraphs.map((text) => text.replace(/^#.*\n?/gm, '').trim()).find(Boolean);
  return prose ?? (paragraphs[0]?.replace(/^#+/gm, '').trim() || undefined);
}

function readSkill(file: string): Skill {
  const text = readTextFile(file);
  if (/^\s*(?:```|~~~)/.test(text)) rejectFence(text, file);
  const head = splitHead(text);
  if (!head && /^\s*---/.test(text))
    throw new UserError(`${file}:1: Its head has no end. Put a line of "---" after the description.`);
  const folder = SKILL_FILE.test(basename(file)) ? dirname(file) : undefined;
  const instructions = head?.body ?? text.trim();
  const description = head?.get('description') ?? openingOf(instructions);
  if (!description) throw new UserError(`${file}:1: It is empty. Write what the skill is for, and how it is done.`);
  const name = oneLine(head?.get('name')?.replace(/\s+#.*/, '') ?? basename(folder ?? file).replace(/\.md$/i, ''));
  if (name.length > MAX_NAME)
    throw new UserError(`${file}: Its name is longer than ${MAX_NAME} characters. Shorten it.`);
  const isOnRequest = /^(?:true|yes)\b/i.test(head?.get('disable-model-invocation') ?? '');
  return { name, description: oneLine(description), folder, instructions, isOnRequest };
}

/** Collections sort their skills into folders, so one that is no skill is looked into. */
function skillFilesIn(folder: string, depth: number): string[] {
  const own = entriesIn(folder, SKILL_FILE);
  return own.length > 0 || depth === 0 ? own : entriesIn(folder).flatMap((inner) => skillFilesIn(inner, depth - 1));
}

export const openSkills = ({ skillsDir }: Config): FileCollection<Skill> =>
  new FileCollection(
    'skill',
    () => [
      ...entriesIn(skillsDir).flatMap((folder) => skillFilesIn(folder, 1)),
      ...entriesIn(skillsDir, /\.md$/i).filter((file) => !ABOUT_THE_FOLDER.test(basename(file))),
    ],
    readSkill,
  );
