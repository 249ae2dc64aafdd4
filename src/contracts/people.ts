export const ROLES = ['admin', 'approver', 'member', 'agent'] as const;

/** What a token or a user may do over HTTP. An `agent` is a program, and never approves. */
export type Role = (typeof ROLES)[number];

export const personOfToken = (name: string): string => `api:${name}`;

/** An invited user is a person of the web pages. */
export const personOfUser = (id: string): string => `web:${id}`;
