import { useRef, useState } from 'preact/hooks';
import type { Receipt } from '../../../contracts/channel/adapter.ts';
import type { Button, Card, Detail, Form, Inline } from '../../../contracts/channel/card.ts';
import { RequestRefused } from './api.ts';
import { FormView } from './form.tsx';
import { Icon, type IconName } from './icons.tsx';
import { Markdown } from './markdown.tsx';
import { Time } from './time.tsx';

const ICONS: Record<Card['tone'], IconName> = { waiting: 'clock', good: 'check', bad: 'close', neutral: 'info' };
const DIFF_LINES: Record<string, string> = { '+': 'added', '-': 'removed', '@': 'hunk' };

function inline(piece: Inline) {
  if (typeof piece === 'string') return piece;
  if ('time' in piece) return <Time at={piece.time} />;
  return <span class="person">{piece.name ? `${piece.name} (${piece.person})` : piece.person}</span>;
}

/** Long lines wrap and nothing scrolls, so no part of a call is out of sight above the buttons. */
export function DetailView({ label, text, format }: Detail) {
  const lines = () => text.split(/(?<=\n)/).map((line) => <span class={DIFF_LINES[line.charAt(0)]}>{line}</span>);
  return (
    <figure>
      <figcaption>{label}</figcaption>
      <pre class={format}>{format === 'diff' ? lines() : text}</pre>
    </figure>
  );
}

interface Props {
  card: Card;
  onClick(button: Button, values?: Record<string, string>): Promise<Receipt>;
}

export function CardView({ card, onClick }: Props) {
  const { title, tone, details, fields, buttons } = card;
  // An edit always changes its card. Until that arrives, the buttons are those of a request that is over.
  const [edited, setEdited] = useState<string>();
  const [busy, setBusy] = useState(false);
  const [answer, setAnswer] = useState<string>();
  const [opened, setOpened] = useState<{ form: Form; button: Button }>();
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

  function closeForm() {
    frame.current?.focus({ preventScroll: true });
    setOpened(undefined);
    setAnswer(undefined);
  }

  return (
    <>
      <section class={`card ${tone}`} aria-label={title} tabIndex={-1} ref={frame}>
        <h3>
          <Icon name={ICONS[tone]} />
          {title}
        </h3>
        {details.map((detail) => (
          <DetailView {...detail} />
        ))}
        {fields.length > 0 && (
          <dl>
            {fields.map(({ label, value }) => (
              <>
                <dt>{label}</dt>
                <dd>{value.map(inline)}</dd>
              </>
            ))}
          </dl>
        )}
        {buttons.length > 0 && opened && (
          <FormView
            form={opened.form}
            denies={opened.button.action === 'reason'}
            busy={busy}
            onSubmit={(values) => click(opened.button, values)}
            onCancel={closeForm}
          />
        )}
        {buttons.length > 0 && !opened && (
          <div class="buttons">
            {buttons.map((button) => (
              <button
                key={button.action}
                type="button"
                class={`button ${button.style ?? ''}`}
                disabled={busy || edited === JSON.stringify(card)}
                // By the second half of a double click, another card may have moved under the pointer.
                onClick={({ detail }) => detail < 2 && click(button)}
              >
                {button.label}
              </button>
            ))}
          </div>
        )}
      </section>
      {answer && (
        <div class="private" role="alert">
          <small>Only you can see this</small>
          <Markdown text={answer} />
        </div>
      )}
    </>
  );
}
