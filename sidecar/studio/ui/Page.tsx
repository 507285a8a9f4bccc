import { CircleAlert, type LucideIcon, TriangleAlert } from "lucide-react";
import { type ReactNode, useEffect } from "react";
import { Button } from "./Button.js";

interface PageProps {
  title: string;
  /** Beside the title, and below it. */
  badge?: ReactNode;
  about?: ReactNode;
  back?: [label: string, to: string];
  actions?: ReactNode;
  fills?: boolean;
  children?: ReactNode;
}

export function Page({ title, badge, about, back, actions, fills, children }: PageProps): ReactNode {
  useEffect(() => {
    document.title = `${title} · Perdure`;
  }, [title]);
  return (
    <div className={`page ${fills ? "fills" : ""}`}>
      <header className="page-head">
        <div className="row">
          {back && (
            <a className="back" href={back[1]}>
              {back[0]}
            </a>
          )}
          <h1>{title}</h1>
          {badge}
        </div>
        <div className="row wraps">{actions}</div>
        {about && <div className="about">{about}</div>}
      </header>
      {children}
    </div>
  );
}

export function Card({
  title,
  actions,
  children,
}: {
  title?: string;
  actions?: ReactNode;
  children: ReactNode;
}): ReactNode {
  return (
    <section className="card" aria-label={title}>
      {title && (
        <header className="card-head">
          <h2>{title}</h2>
          {actions}
        </header>
      )}
      {children}
    </section>
  );
}

export function Empty({
  icon: Icon,
  title,
  children,
}: {
  icon: LucideIcon;
  title: string;
  children?: ReactNode;
}): ReactNode {
  return (
    <div className="empty">
      <Icon />
      <h3>{title}</h3>
      <div>{children}</div>
    </div>
  );
}

export function Notice({
  tone,
  title,
  children,
}: {
  tone: "bad" | "warn";
  title?: string;
  children: ReactNode;
}): ReactNode {
  return (
    <div className={`notice ${tone}`} role="alert">
      {tone === "bad" ? <CircleAlert /> : <TriangleAlert />}
      <div>
        {title && <h2>{title}</h2>}
        {children}
      </div>
    </div>
  );
}

export function Trouble({ error }: { error: Error | null | undefined }): ReactNode {
  return error && <Notice tone="bad">{error.message}</Notice>;
}

export function Loading(): ReactNode {
  return <div className="loading" role="progressbar" aria-label="Loading" />;
}

interface TableProps<Item> {
  list: {
    items: Item[] | undefined;
    error: Error | null;
    hasNextPage?: boolean;
    isFetchingNextPage?: boolean;
    fetchNextPage?(): unknown;
  };
  head: ReactNode;
  empty: ReactNode;
  children(item: Item): ReactNode;
}

/** A list in each of its states: loading, failed, empty, or with more to come. */
export function Table<Item>({ list, head, empty, children }: TableProps<Item>): ReactNode {
  const { items, error, hasNextPage, isFetchingNextPage, fetchNextPage } = list;
  return (
    <>
      <Trouble error={error} />
      {!items && !error && <Loading />}
      {items?.length === 0 && !hasNextPage && empty}
      {!!items?.length && (
        <div className="scrolls">
          <table>
            <thead>
              <tr>{head}</tr>
            </thead>
            <tbody>{items.map(children)}</tbody>
          </table>
        </div>
      )}
      {hasNextPage && (
        <footer className="more">
          <Button disabled={isFetchingNextPage} onClick={() => fetchNextPage?.()}>
            Show more
          </Button>
        </footer>
      )}
    </>
  );
}

export function columns(...names: string[]): ReactNode {
  return names.map((name) => <th key={name}>{name || <span className="unseen">Actions</span>}</th>);
}
