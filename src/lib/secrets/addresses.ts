/** Tells a person's mail address from the other things that are written `name@host`. */

const CONTEXT = 300;

/** The options of ssh and sftp that take a value, so that the first word after them is known to be the host. */
const SSH_OPTION = /-[A-Za-z\d]*[BbcDEeFIiJLlmOoPpQRSWw] +(?:"[^"\n]*"|'[^'\n]*'|[^\s-]\S*)|-\S+/.source;

/** What stands before a login, or before an address that git publishes anyway. */
const BEFORE = [
  /:\/\/(?:[\w.%+-]*:[\w.%+~!$*=-]*)?$/,
  new RegExp(`\\b(?:ssh|autossh|mosh|sftp|ssh-copy-id)(?: +(?:${SSH_OPTION})){0,8} +["']?$`),
  /(?:\s-J +|\bProxyJump[ =])(?:\S+,)?$/,
  /(?:co-authored|co-developed|signed-off|reviewed|acked|tested|reported|suggested|helped)-by: [^<>@\n]{0,100}<$/i,
];

const COPIES = /\b(?:scp|rsync|sshfs|git (?:clone|remote|fetch|pull|push))\s[^\n;&|]*$/;
const REMOTE_PATH = /^:(?:[/~]|[\w.-]+(?:\/|\.git\b))/;
/** As in `smtp://dana@example.com:password@host`, where the login is an address. */
const IS_A_LOGIN = /^(?::[^\s/@]*)?@/;

const NOBODYS = [
  /^(?:git|no-?reply|do-?not-?reply)@|@users\.noreply\.github\.com$|@(?:openssh\.com|libssh\.org)$/i,
  // A package's version, as in `left-pad@1.3.0-beta.final`.
  /@v?\d+\.(?:\d+|x)[.-]/,
  // A file or a systemd unit. None of these endings is a top-level domain.
  /\.(?:png|jpe?g|gif|svg|webp|avif|css|html|[cm]?[jt]sx?|json|ya?ml|tgz|gz|patch|service|socket|timer)$/i,
];

/** `found` stands at `offset` in `text`. */
export function isPersonalAddress(found: string, offset: number, text: string): boolean {
  const before = text.slice(Math.max(0, offset - CONTEXT), offset);
  const after = text.slice(offset + found.length, offset + found.length + CONTEXT);
  if (NOBODYS.some((pattern) => pattern.test(found))) return false;
  if (IS_A_LOGIN.test(after)) return true;
  if (REMOTE_PATH.test(after) || (after.startsWith(':') && COPIES.test(before))) return false;
  return !BEFORE.some((pattern) => pattern.test(before));
}
