import type { Detail } from '../../../contracts/channel/card.ts';

const DIFF_LINES: Record<string, string> = { '+': 'added', '-': 'removed', '@': 'hunk' };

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
