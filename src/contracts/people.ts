export const ROLES = ['admin', 'approver', 'member', 'agent'] as const;

/** What a token or a user may do over HTTP. An `agent` is a program, and never approves. */
export type Role = (typeof ROLES)[number];

/** `ROLES` runs from the highest to the lowest. */
export const lowerRole = (a: Role, b: Role): Role => (ROLES.indexOf(a) > ROLES.indexOf(b) ? a : b);

/** In place of a person, for what was done on the server's command line. */
export const COMMAND_LINE = 'cli';

/** How many names of people, and of channels, one request may ask for. */
export const MAX_NAMES = 50;
export const MAX_ID = 200;

export const personOfToken = (name: string): string => `api:${name}`;

/** An invited user is a person of the web pages. */
export const personOfUser = (id: string): string => `web:${id}`;

export const personOfTrigger = (name: string): string => `trigger:${name}`;

export const personOfPlugin = (id: string): string => `plugin:${id}`;

export const isPlugin = (person: string): boolean => person.startsWith(personOfPlugin(''));

/** A trigger or a plugin asks for things, and is nobody: it has no DM, and no list gives it a say. */
export const isAutomation = (person: string): boolean => person.startsWith(personOfTrigger('')) || isPlugin(person);

/** Where the platform is known, the config may leave it out of a person. */
export const qualify = (platform: string, entry: string): string =>
  entry === '*' || entry.includes(':') ? entry.replace(/^user:/, `${platform}:`) : `${platform}:${entry}`;

export function splitPerson(person: string): { platform: string; id: string } {
  const colon = person.indexOf(':');
  return { platform: person.slice(0, colon), id: person.slice(colon + 1) };
}
