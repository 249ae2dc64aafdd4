type PageAction = false | (() => void);

export function Pager({ newer, older, text }: { newer: PageAction; older: PageAction; text?: string }) {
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
      {button('Newer', newer)}
      {button('Older', older)}
    </footer>
  );
}
