import { useQuery } from '../router.ts';

type PageAction = false | undefined | (() => void);

interface Props {
  newer: PageAction;
  older: PageAction;
  /** For a list that can only go back to its start. */
  newerLabel?: string;
  text?: string;
}

export function Pager({ newer, older, newerLabel = 'Newer', text }: Props) {
  if (!newer && !older && !text) return null;
  const button = (label: string, go: PageAction) => (
    <button type="button" class="button small" aria-disabled={!go} onClick={go || undefined}>
      {label}
    </button>
  );
  return (
    <footer class="save">
      <p class="outcome" role="status">
        {text}
      </p>
      {button(newerLabel, newer)}
      {button('Older', older)}
    </footer>
  );
}

/** For a list whose pages are named by the row that they come `before`. The browser's Back leads to the one before. */
export function CursorPager({ next }: { next?: string | number | null }) {
  const [query, setQuery] = useQuery();
  const goTo = (before?: string) => () => setQuery({ ...query, before });
  return <Pager newerLabel="Newest" newer={!!query.before && goTo()} older={!!next && goTo(String(next))} />;
}
