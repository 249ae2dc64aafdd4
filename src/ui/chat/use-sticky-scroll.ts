import { useLayoutEffect, useRef } from 'preact/hooks';

const NEAR_END_PX = 40;

/** Follows the end of a growing list, unless the reader has scrolled up. */
export function useStickyScroll() {
  const scroller = useRef<HTMLDivElement>(null);
  const content = useRef<HTMLDivElement>(null);
  const following = useRef(true);

  function toEnd() {
    following.current = true;
    scroller.current?.scrollTo({ top: scroller.current.scrollHeight });
  }

  useLayoutEffect(() => {
    const outer = scroller.current;
    if (!outer || !content.current) return undefined;
    let lastTop = 0;
    outer.onscroll = () => {
      // Growth alone also moves the end away, so only a move upwards counts as leaving it.
      if (outer.scrollHeight - outer.scrollTop - outer.clientHeight < NEAR_END_PX) following.current = true;
      else if (outer.scrollTop < lastTop) following.current = false;
      lastTop = outer.scrollTop;
    };
    const observer = new ResizeObserver(() => following.current && toEnd());
    observer.observe(outer);
    observer.observe(content.current);
    return () => observer.disconnect();
  }, []);
  return { scroller, content, toEnd };
}
