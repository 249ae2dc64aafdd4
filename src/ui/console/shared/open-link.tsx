/** Leads to a place in a chat. It follows the words that name the place. */
export function OpenLink({ href }: { href?: string | null }) {
  if (!href?.startsWith('https://')) return null;
  return (
    <>
      {' '}
      <a href={href} target="_blank" rel="noreferrer">
        open
      </a>
    </>
  );
}
