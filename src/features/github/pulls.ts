import { z } from 'zod';
import { callGitHub, downloadEnd, type GitHubAccess } from './api.ts';
import type { GitHubRepo } from './repo.ts';

const PAGE_SIZE = 100;
const MAX_PAGES = 5;

const author = z.object({ login: z.string() }).nullish();
const text = z.string().nullish();

const pull = z.object({
  number: z.int(),
  html_url: z.string(),
  title: z.string(),
  body: text,
  state: z.string(),
  draft: z.boolean().optional(),
  merged: z.boolean().optional(),
  mergeable_state: text,
  head: z.object({ ref: z.string(), sha: z.string() }),
  base: z.object({ ref: z.string() }),
});

const review = z.object({ user: author, state: z.string(), body: text, submitted_at: text });
const comment = z.object({ user: author, body: text, created_at: z.string() });
const lineComment = comment.extend({ path: z.string(), line: z.int().nullish(), original_line: z.int().nullish() });
const status = z.object({ context: z.string(), state: z.string(), description: text, target_url: text });
const annotation = z.object({ path: z.string(), start_line: z.int(), message: text });

const checkRun = z.object({
  id: z.int(),
  name: z.string(),
  status: z.string(),
  conclusion: text,
  html_url: text,
  app: z.object({ slug: text }).nullish(),
  output: z.object({ title: text, summary: text, annotations_count: z.int().optional() }).optional(),
});

export type PullRequest = z.output<typeof pull>;

export type CheckRun = z.output<typeof checkRun>;

/** The pull requests of one repository. */
export class Pulls {
  private readonly path: string;

  constructor(
    private readonly repo: GitHubRepo,
    private readonly access: GitHubAccess,
  ) {
    this.path = `/repos/${repo.owner}/${repo.name}`;
  }

  async findOpen(branch: string): Promise<PullRequest | undefined> {
    const query = new URLSearchParams({ state: 'open', head: `${this.repo.owner}:${branch}` });
    const found = await callGitHub(this.access, `GET ${this.path}/pulls?${query}`, z.array(pull));
    return found.find(({ head }) => head.ref === branch);
  }

  open(fields: Record<'head' | 'base' | 'title' | 'body', string>): Promise<PullRequest> {
    return callGitHub(this.access, `POST ${this.path}/pulls`, pull, fields);
  }

  update(number: number, fields: { title: string; body?: string }): Promise<PullRequest> {
    return callGitHub(this.access, `PATCH ${this.path}/pulls/${number}`, pull, fields);
  }

  get(number: number): Promise<PullRequest> {
    return callGitHub(this.access, `GET ${this.path}/pulls/${number}`, pull);
  }

  reviews = (number: number) => this.list(`pulls/${number}/reviews`, z.array(review));

  lineComments = (number: number) => this.list(`pulls/${number}/comments`, z.array(lineComment));

  comments = (number: number) => this.list(`issues/${number}/comments`, z.array(comment));

  annotations = (check: number) => this.list(`check-runs/${check}/annotations`, z.array(annotation));

  /** A check that GitHub Actions ran has the id of its job. */
  endOfLog = (check: number, keep: number) => downloadEnd(this.access, `${this.path}/actions/jobs/${check}/logs`, keep);

  checks = (commit: string) =>
    this.list(
      `commits/${commit}/check-runs`,
      z.object({ check_runs: z.array(checkRun) }).transform((page) => page.check_runs),
    );

  statuses = (commit: string) =>
    this.list(
      `commits/${commit}/status`,
      z.object({ statuses: z.array(status) }).transform((page) => page.statuses),
    );

  private async list<Item>(path: string, shape: z.ZodType<Item[]>): Promise<Item[]> {
    const items: Item[] = [];
    for (let page = 1; page <= MAX_PAGES && items.length === (page - 1) * PAGE_SIZE; page++)
      items.push(
        ...(await callGitHub(this.access, `GET ${this.path}/${path}?per_page=${PAGE_SIZE}&page=${page}`, shape)),
      );
    return items;
  }
}
