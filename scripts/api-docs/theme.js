import { MarkdownTheme } from "typedoc-plugin-markdown";

/** The Markdown theme, without the sections that only repeat a signature, and with a list of contents on each page. */
export class CompactTheme extends MarkdownTheme {
  getRenderContext(page) {
    const context = super.getRenderContext(page);
    const { partials } = context;
    context.partials = {
      ...partials,
      signatureReturns: () => "",
      inheritance: () => "",
      footer: () => "_Generated from the doc comments by `npm run api-docs`._",
      signatures: ({ signatures }, { headingLevel, nested }) =>
        signatures.map((one) => partials.signature(one, { headingLevel: headingLevel + 1, nested })).join("\n\n"),
      body: (model, options) => contentsOf(model, context) + partials.body(model, options),
    };
    return context;
  }
}

function contentsOf(model, context) {
  if (!model.parent?.isProject()) return "";
  const link = (member) => `[\`${member.name}\`](#${context.router.getAnchor(member)})`;
  return model.groups.map(({ title, children }) => `**${title}:** ${children.map(link).join(", ")}\n\n`).join("");
}
