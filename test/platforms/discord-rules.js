/** Discord's limits and errors, and what its client makes of a message. */
export class DiscordError extends Error {
  constructor(status, code, message) {
    super(message);
    Object.assign(this, { status, code });
  }
}

export const EPHEMERAL = 64;
export const SUPPRESS_EMBEDS = 4;
export const COMPONENTS_V2 = 32768;

export const PERMISSIONS = {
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

export const flatten = (components = []) => components.flatMap((one) => [one, ...flatten(one.components)]);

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

export function checkModal({ title, custom_id, components }) {
  sized(title, 45, 'modal title');
  sized(custom_id, 100, 'custom_id');
  valid(components.length >= 1 && components.length <= 5, 'modal components');
  for (const { type, label, component } of components) {
    valid(type === 18 && component.type === 4 && !component.label, 'label');
    sized(label, 45, 'label');
    sized(component.custom_id, 100, 'custom_id');
    if (component.value !== undefined) sized(component.value, 4000, 'value');
  }
}

export function checkCommand({ name, description, options = [] }) {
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

/** What a person reads of a card. Any markup but a code block, an escape or bold becomes `‹markup›`. */
export const read = (text) =>
  text
    .replace(MARKUP, (...match) => {
      const { code, escaped, bold } = match.at(-1);
      return code ?? escaped ?? (bold ? read(bold) : '‹markup›');
    })
    .replaceAll('\u200B', '');

export const shown = (message) => [message.content ?? '', ...textsOf(message).map(read)].join('');
