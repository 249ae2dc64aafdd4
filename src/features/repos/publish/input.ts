import { z } from 'zod';

export const repoName = z.string().trim().min(1).max(300);

export const publishInput = z.strictObject({
  branch: z
    .string()
    .regex(/^(?!refs\/|origin\/|HEAD$)\w[\w./+#-]{0,199}$/, 'must be a plain branch name, such as fix/login')
    .describe('On the remote. Name the same one again to add to its pull request'),
  title: z
    .string()
    .trim()
    .min(1)
    .max(256)
    .regex(/^[^\n\r]*$/, 'must be one line')
    .describe('Of the pull request, and of the commit for what is uncommitted'),
  body: z.string().max(60_000).optional().describe('What changed, why, and how it was tested'),
  base: z
    .string()
    .max(200)
    .optional()
    .describe('The branch that a new pull request goes into, if not the one that you started from'),
  repo: repoName.optional().describe('If not the one that you work in'),
  force: z.boolean().optional().describe("Replace the branch's history. It is refused unless a rule allows it"),
});

export type PublishArgs = z.output<typeof publishInput>;
