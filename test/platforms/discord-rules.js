/** Discord's limits and errors, and what its client makes of a message. */
import { pick } from './choices.js';

export class DiscordError extends Error {
  constructor(status, code, message) {
    super(message);
    Object.assign(this, { status, code });
  }
}

export const EPHEMERAL = 64;
export const SUPPRESS_EMBEDS = 4;
export const COMPONENTS_V2 = 32768;

const PERMISSIONS = {
  administrator: 1n << 3n,
  react: 1n << 6n,
  view: 1n << 10n,
  send: 1n << 11n,
  attach: 1n << 15n,
  history: 1n << 16n,
  manageThreads: 1n << 34n,
  createThreads: 1n << 35n,
  sendInThreads: 1n << 38n,
  pin: 1n << 51n,
};

export const bits = (...names) => String(names.reduce((all, name) => all | PERMISSIONS[name], 0n));

export function valid(holds, what) {
  if (!holds) throw new DiscordError(400, 50035, `Invalid Form Body: ${what}`);
}

export const sized = (text, most, what) =>
  valid(typeof text === 'string' && text.length > 0 && text.length <= most && text.isWellFormed(), what);

const flatten = (components = []) => components.flatMap((one) => [one, ...flatten(one.components)]);

const textsOf = ({ components }) => flatten(components).flatMap(({ type, content }) => (type === 10 ? content : []));

export const buttonsOf = ({ components }) => flatten(components).filter(({ type }) => type === 2);

export function checkMessage(message) {
  const { content, flags = 0, attachments = [] } = message;
  const components = flatten(message.components);
  if (!content?.trim() && components.length + attachments.length === 0)
    throw new DiscordError(400, 50006, 'Cannot send an empty message');
  if (content) sized(content, 2000, 'content');
  if (flags & COMPONENTS_V2) valid(!content, 'content with components v2');
  else
    valid(
      components.every(({ type }) => type <= 2),
      'layout components without their flag',
    );
  valid(components.length <= 40, 'more than 40 components');
  valid(textsOf(message).join('').length <= 4000, 'more than 4000 characters in components');
  for (const text of textsOf(message)) sized(text, 4000, 'text display');
  for (const { type, components: row, file } of components) {
    if (type === 1) valid(row.length >= 1 && row.length <= 5, 'action row');
    if (type === 13)
      valid(
        attachments.some(({ filename }) => file.url === `attachment://${filename}`),
        'file',
      );
  }
  const buttons = buttonsOf(message);
  for (const { label, custom_id, style } of buttons) {
    sized(label, 80, 'button label');
    sized(custom_id, 100, 'custom_id');
    valid(style >= 1 && style <= 4, 'button style');
  }
  valid(new Set(buttons.map(({ custom_id }) => custom_id)).size === buttons.length, 'duplicate custom_id');
}

const [TEXT_INPUT, TEXT_DISPLAY, LABEL, RADIO_GROUP, CHECKBOX_GROUP] = [4, 10, 18, 21, 22];

function checkOptions({ type, options, required = true, min_values = 1, max_values = options.length }) {
  valid(options.length >= (type === RADIO_GROUP ? 2 : 1) && options.length <= 10, 'options');
  for (const { label, value } of options) {
    sized(label, 100, 'option label');
    sized(value, 100, 'option value');
  }
  valid(new Set(options.map(({ value }) => value)).size === options.length, 'duplicate option');
  valid(options.filter((option) => option.default).length <= (type === RADIO_GROUP ? 1 : max_values), 'defaults');
  valid(min_values >= (required ? 1 : 0) && max_values <= options.length, 'min_values or max_values');
}

export function checkModal({ title, custom_id, components }) {
  sized(title, 45, 'modal title');
  sized(custom_id, 100, 'custom_id');
  valid(components.length >= 1 && components.length <= 5, 'modal components');
  for (const text of textsOf({ components })) sized(text, 4000, 'text display');
  for (const { type, label, component } of components.filter(({ type }) => type !== TEXT_DISPLAY)) {
    valid(type === LABEL && [TEXT_INPUT, RADIO_GROUP, CHECKBOX_GROUP].includes(component.type), 'label');
    valid(!component.label, 'label');
    sized(label, 45, 'label');
    sized(component.custom_id, 100, 'custom_id');
    if (component.value !== undefined) sized(component.value, 4000, 'value');
    if (component.type !== TEXT_INPUT) checkOptions(component);
  }
}

function inputOf({ type, custom_id, value = '', options, required = true }, change) {
  if (!options) return { type, custom_id, value: change ?? value };
  const chosen =
    change === undefined ? options.filter((one) => one.default) : pick(options, change, (one) => one.label);
  if (required && chosen.length === 0) throw new Error(`Discord asks for a choice in "${custom_id}"`);
  const values = chosen.map((option) => option.value);
  return type === RADIO_GROUP ? { type, custom_id, value: values[0] ?? null } : { type, custom_id, values };
}

/** The components of a submission, after a person has made these changes. */
export const filledIn = ({ components }, changes) =>
  components.map(({ type, component }) =>
    component ? { type, component: inputOf(component, changes[component.custom_id]) } : { type },
  );

export function checkCommand({ type, name, description, options = [], contexts }) {
  // A message's menu has a free label, and nothing else. An option of type 3 is a string, and has no contexts.
  if (type === 3 && contexts)
    return valid(name.length <= 32 && !description && options.length === 0, 'message command');
  valid(/^[-_a-z0-9]{1,32}$/.test(name), 'command name');
  sized(description, 100, 'command description');
  options.forEach(checkCommand);
}

/** Whom a request would notify. Without `allowed_mentions`, everything in it does. */
export function pingsOf(request) {
  const {
    parse = [],
    users = [],
    replied_user,
  } = request.allowed_mentions ?? {
    parse: ['everyone', 'roles', 'users'],
    replied_user: true,
  };
  valid(users.length <= 100 && !(users.length > 0 && parse.includes('users')), 'allowed_mentions');
  const patterns = { everyone: /@everyone|@here/g, roles: /<@&\d+>/g, users: /<@!?\d+>/g };
  const text = [request.content, ...textsOf(request)].join('\n');
  const replied = request.message_reference && replied_user ? ['reply'] : [];
  const prose = text.replace(/```[\s\S]*?```/g, '');
  const listed = users.map((id) => `<@${id}>`).filter((mention) => prose.includes(mention));
  return [...parse.flatMap((kind) => text.match(patterns[kind]) ?? []), ...listed, ...replied];
}

const MARKUP = new RegExp(
  [
    /\[(?<link>open)\]\(<https:[^\s>]+>\)/,
    /```(?:[\w+.#-]+\n)?\n*(?<code>[^\n][\s\S]*?)\n*```/,
    /\\(?<escaped>[^0-9A-Za-z\s])/,
    /\*\*(?<bold>(?:\\[\s\S]|[^\\])+?)\*\*(?!\*)/,
    /(?<mark>[*_`]|~~|\|\|)[\s\S]+?\k<mark>/,
    /\[[^\]]*\]\([^)]*\)|https?:\/\/\S+|<[@#:t][^>]*>|:\w+:|@everyone|@here|^ *(?:#{1,3}|-#|[->+*]|\d+\.) /,
  ]
    .map(({ source }) => source)
    .join('|'),
  'gm',
);

/** What a person reads of a card. Any markup but a code block, an escape, bold or an "open" becomes `‹markup›`. */
const read = (text) =>
  text
    .replace(MARKUP, (...match) => {
      const { code, escaped, bold, link } = match.at(-1);
      return code ?? escaped ?? link ?? (bold ? read(bold) : '‹markup›');
    })
    .replaceAll('\u200B', '');

/** A card's second text is its small print. */
const readTexts = (message) => textsOf(message).map((text, index) => read(index ? text.replace(/^-# /gm, '') : text));

/** What shows in the chat itself, or in a modal. */
export const atFirstSight = (message) => (message.content ?? '') + readTexts(message).join('\n');

/** What takes a click to see: the words in a card's file. */
export const folded = ({ components, attachments = [] }) =>
  flatten(components).some(({ type }) => type === 13) ? attachments.map(({ words = '' }) => words).join('') : '';

/** All that a person can read. A card that is too long says where the rest is, and is given only as it shows. */
export function shown(message) {
  const text = atFirstSight(message);
  return folded(message) && !text.includes('Read all of it in card.txt') ? `${text}\n${folded(message)}` : text;
}

export const linksIn = (message) =>
  textsOf(message).flatMap((text) => [...text.matchAll(/(?<!\\)\[open\]\(<(.*?)>\)/g)].map(([, url]) => url));
