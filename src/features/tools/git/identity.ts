import type { Run } from '../../../core/runs/types.ts';
import { speaker } from '../../../core/sessions/prompt.ts';
import { revealInvisible } from '../../../lib/text.ts';

export interface Identity {
  name: string;
  email: string;
}

export const SERVER_IDENTITY: Identity = { name: 'Countersign', email: 'countersign@localhost' };

/** A display name alone would let anyone sign as anyone, so the id goes with it. */
export const requesterIdentity = ({ requester, origin }: Run): Identity => ({
  name: revealInvisible(speaker(requester, origin.sender.name)),
  email: SERVER_IDENTITY.email,
});

export const identityVariables = (author: Identity, committer: Identity): Record<string, string> => ({
  GIT_AUTHOR_NAME: author.name,
  GIT_AUTHOR_EMAIL: author.email,
  GIT_COMMITTER_NAME: committer.name,
  GIT_COMMITTER_EMAIL: committer.email,
});
