import type { ComponentChildren } from 'preact';
import { useRef, useState } from 'preact/hooks';
import type { Receipt } from '../../../contracts/channel/adapter.ts';
import type { Button, Card, Field, Form, Inline } from '../../../contracts/channel/card.ts';
import { RequestRefused } from './api.ts';
import { DetailView } from './detail.tsx';
import { FormView } from './form.tsx';
import { Icon, type IconName } from './icons.tsx';
import { Markdown } from './markdown.tsx';
import { Person } from './name.tsx';
import { OpenLink } from './open-link.tsx';
import { Time } from './time.tsx';

const ICONS: Record<Card['tone'], IconName> = { waiting: 'clock', good: 'check', bad: 'close', neutral: 'info' };
const DENIALS: Button['action'][] = ['reason', 'reasons'];

function inline(piece: Inline) {
  if (typeof piece === 'string') return piece;
  if ('time' in piece) return <Time at={piece.time} />;
  return (
    <span class="person">
      <Person id={piece.person} name={piece.name} />
    </span>
  );
}

function Fields({ fields, small }: { fields: Field[]; small?: boolean }) {
  if (fields.length === 0) return null;
  return (
    <dl class={small ? 'small-print' : undefined}>
      {fields.map(({ label, value, link }) => (
        <div>
          <dt>{label}</dt>
          <dd>
            {value.map(inline)}
            <OpenLink href={link} />
          </dd>
        </div>
      ))}
    </dl>
  );
}

/** All of a card but its title. `controls` come right after what they would allow. */
function Body({ card, controls }: { card: Card; controls: ComponentChildren }) {
  const { summary, details, fields } = card;
  const whole = (between?: ComponentChildren) => (
    <>
      <Fields fields={fields.filter(({ minor }) => !minor)} />
      {details.map((detail) => (
        <DetailView {...detail} />
      ))}
      {between}
      <Fields fields={fields.filter(({ minor }) => minor)} small />
    </>
  );
  if (!summary) return whole(controls);
  const lines = summary.map((line) => <span class="gist-line">{line.map(inline)}</span>);
  return (
    <>
      {details.length + fields.length === 0 ? (
        <p class="gist">{lines}</p>
      ) : (
        <details>
          <summary class="gist">{lines.length > 0 ? lines : 'Details'}</summary>
          <div>{whole()}</div>
        </details>
      )}
      {controls}
    </>
  );
}

interface Props {
  card: Card;
  onClick(button: Button, values?: Record<string, string>): Promise<Receipt>;
}

export function CardView({ card, onClick }: Props) {
  const { title, tone, buttons } = card;
  // An edit always changes its card. Until that arrives, the buttons are those of a request that is over.
  const [edited, setEdited] = useState<string>();
  const [busy, setBusy] = useState(false);
  const [answer, setAnswer] = useState<string>();
  const [opened, setOpened] = useState<{ form: Form; button: Button }>();
  // By the form as it was offered, since a draft of one that has changed since would undo that change.
  const drafts = useRef(new Map<string, Record<string, string> | undefined>()).current;
  const frame = useRef<HTMLElement>(null);

  async function click(button: Button, values?: Record<string, string>) {
    // The button is about to go, and the keyboard's place would go with it.
    frame.current?.focus({ preventScroll: true });
    setBusy(true);
    setAnswer(undefined);
    try {
      const { privateReply, form } = await onClick(button, values);
      setAnswer(privateReply);
      if (button.action === 'edit' && values && !privateReply) setEdited(JSON.stringify(card));
      // After an objection the form stays, with what was typed.
      if (!privateReply) setOpened(form && { form, button });
    } catch (error) {
      // A click is never repeated unasked: by the time the server is back, the person may think otherwise.
      setAnswer(
        error instanceof RequestRefused
          ? error.message
          : 'Countersign did not confirm this click. Try again when it is back.',
      );
    }
    setBusy(false);
  }

  function closeForm(typed?: Record<string, string>) {
    drafts.set(JSON.stringify(opened?.form), typed);
    frame.current?.focus({ preventScroll: true });
    setOpened(undefined);
    setAnswer(undefined);
  }

  const privately = answer && (
    <div class="private" role="alert">
      <small>Only you can see this</small>
      <Markdown text={answer} />
    </div>
  );

  const controls = opened ? (
    <FormView
      form={opened.form}
      draft={drafts.get(JSON.stringify(opened.form))}
      denies={DENIALS.includes(opened.button.action)}
      busy={busy}
      onSubmit={(values) => click(opened.button, values)}
      onCancel={closeForm}
    >
      {privately}
    </FormView>
  ) : (
    <div class="buttons">
      {buttons.map((button) => (
        <button
          key={button.action}
          type="button"
          class={`button ${button.style ?? ''}`}
          disabled={busy || edited === JSON.stringify(card)}
          onClick={() => click(button)}
        >
          {button.label}
        </button>
      ))}
    </div>
  );

  return (
    <>
      <section class={`card ${tone}`} aria-label={title} tabIndex={-1} ref={frame}>
        <h3>
          <Icon name={ICONS[tone]} />
          {title}
        </h3>
        <Body card={card} controls={buttons.length > 0 && controls} />
      </section>
      {!(opened && buttons.length > 0) && privately}
    </>
  );
}
