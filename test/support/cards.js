// Cards and forms that use all that the contract offers, for the tests of each surface.

export const HOSTILE = '*a* _b_ `c` :x: <!channel> @everyone <https://example.com|d> [e](https://example.com) &amp;';
export const LINK = 'https://chat.example.com/c/1?thread=2&cid=3';
const EXPIRY = Date.UTC(2030, 0, 2, 3, 4);

const buttons = (...rows) => rows.map(([label, action, style]) => ({ label, action, target: 'a'.repeat(26), style }));

const SINGLE_BUTTONS = buttons(
  ['Allow once', 'once', 'primary'],
  ['Allow for this thread', 'thread'],
  ['Allow similar…', 'similar'],
  ['Deny', 'deny', 'danger'],
  ['Deny with a reason…', 'reason', 'minor'],
  ['Edit and allow…', 'edit', 'minor'],
  ['Make this a rule…', 'rule', 'minor'],
);

const SHARED_BUTTONS = buttons(
  ['Allow all', 'all', 'primary'],
  ['Choose…', 'choose'],
  ['Allow similar…', 'similar'],
  ['Deny all', 'none', 'danger'],
  ['Deny with a reason…', 'reasons', 'minor'],
  ['Decide one by one', 'split', 'minor'],
);

export const waitingCard = (approver) => ({
  title: 'Approval needed: bash',
  tone: 'waiting',
  details: [{ label: 'command', text: 'kubectl get pods' }],
  fields: [
    { label: 'Why it asks', value: [HOSTILE], minor: true },
    { label: 'Request', value: ['why is the API slow?'], link: LINK },
    { label: 'Who may answer', value: [{ person: approver }], minor: true },
    { label: 'Expires', value: [{ time: EXPIRY }], minor: true },
  ],
  buttons: SINGLE_BUTTONS,
  notify: [approver],
});

export const sharedCard = (approver) => ({
  ...waitingCard(approver),
  title: 'Approval needed: 10 calls',
  details: Array.from({ length: 30 }, (_, n) => ({ label: `Argument ${n + 1}`, text: `value-${n + 1};` })),
  buttons: SHARED_BUTTONS,
});

export const settled = (card) => ({
  ...card,
  title: 'Allowed: bash',
  tone: 'good',
  buttons: [],
  notify: undefined,
  summary: [['By ', { person: card.notify[0] }, ', ', { time: EXPIRY }], ['Ran successfully']],
});

const options = (...labels) => labels.map((label, index) => ({ value: `o${index}`, label }));
const choice = (name, label, ...labels) => ({ name, label, value: 'o0', optional: false, options: options(...labels) });

export const SIMILAR_FORM = {
  title: 'Allow similar calls',
  submit: 'Allow',
  details: [{ label: 'This call', text: HOSTILE }],
  fields: [
    choice('pattern', 'Calls', 'kubectl get pods *', 'kubectl get *'),
    choice('duration', 'For', '15 minutes', '1 hour', '8 hours'),
    choice('scope', 'Where', 'In this thread', 'In this channel'),
  ],
};

const CHOOSE_FORM = {
  title: 'Choose calls',
  submit: 'Allow these',
  fields: [{ ...choice('calls', 'Calls', '1. ls', '2. pwd', '3. id'), value: 'o0,o1', optional: true, multiple: true }],
};

export const CONFIRMATION = {
  title: 'Make this a rule',
  submit: 'Add the rule',
  details: [{ label: 'Rule', text: `then: allow\n${'x'.repeat(2400)}\nlast words` }],
  fields: [],
};

export const FORMS = { similar: SIMILAR_FORM, choose: CHOOSE_FORM, rule: CONFIRMATION };

/** Stands in for the core: a click opens its form, and a submission is noted, and refused while `refusal` is set. */
export function formDesk() {
  const desk = { submissions: [], refusal: undefined };
  desk.receive = async ({ type, action, target, sender, values }) => {
    if (type !== 'click') return {};
    if (!values) return { form: FORMS[action] };
    desk.submissions.push({ action, target, user: sender.id, values });
    return { privateReply: desk.refusal };
  };
  return desk;
}

/** Those of `pieces` that are in `text`, in the order in which they are read. */
export const inOrderOfReading = (text, pieces) =>
  pieces.filter((piece) => text.includes(piece)).sort((a, b) => text.indexOf(a) - text.indexOf(b));
