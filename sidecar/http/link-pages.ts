import type { FastifyReply } from "fastify";

// What a person sees who opens a resume link. It says nothing of the workflow.

const STYLE = `
  :root { color-scheme: light dark; font: 1rem/1.5 system-ui, sans-serif }
  main { max-width: 28rem; margin: 20vh auto 0; padding: 0 1.5rem; overflow-wrap: anywhere }
  h1 { font-size: 1.5rem }
  dl { display: grid; grid-template-columns: auto 1fr; gap: .25rem 1rem }
  dt { opacity: .7 }
  dd { margin: 0; font-weight: 600 }
  button { font: inherit; padding: .6rem 1.5rem; border: 0; border-radius: .4rem; background: #2456d6; color: #fff; cursor: pointer }`;

const POLICY = "default-src 'none'; style-src 'unsafe-inline'; form-action 'self'; frame-ancestors 'none'";

/** The form has no fields. It posts to the same URL, whose query is then the payload. */
export function sendConfirmation(reply: FastifyReply, query: URLSearchParams): FastifyReply {
  const rows = [...query].map(([name, value]) => `<dt>${escaped(name)}</dt><dd>${escaped(value)}</dd>`);
  const content = `<p>Nothing has happened yet. This link works once.</p><dl>${rows.join("")}</dl>`;
  return sendPage(reply, "Please confirm", `${content}<form method="post"><button>Confirm</button></form>`);
}

export function sendNotice(reply: FastifyReply, title: string, text: string): FastifyReply {
  return sendPage(reply, title, `<p>${escaped(text)}</p>`);
}

function sendPage(reply: FastifyReply, title: string, content: string): FastifyReply {
  return reply
    .header("content-security-policy", POLICY)
    .type("text/html; charset=utf-8")
    .send(`<!doctype html>
<html lang="en">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>${title}</title>
<style>${STYLE}</style>
<main><h1>${title}</h1>${content}</main>
</html>`);
}

function escaped(text: string): string {
  return text.replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`);
}
