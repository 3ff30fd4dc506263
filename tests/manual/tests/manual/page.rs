//! What the checks need to know of a Markdown page.

use pulldown_cmark::{CodeBlockKind, Event, Options, Parser, Tag, TagEnd};

#[derive(Default)]
pub struct Page {
    /// Where its links and images point.
    pub links: Vec<String>,
    /// Its headings' anchors, as GitHub makes them.
    pub anchors: Vec<String>,
    /// The label of each block that rustdoc would take for Rust, such as `rust,no_run`.
    pub rust_blocks: Vec<String>,
}

impl Page {
    pub fn parse(text: &str) -> Self {
        let (mut page, mut heading) = (Self::default(), String::new());
        for event in Parser::new_ext(text, Options::ENABLE_TABLES) {
            match event {
                Event::Start(Tag::Link { dest_url, .. } | Tag::Image { dest_url, .. }) => {
                    page.links.push(dest_url.to_string());
                }
                Event::Start(Tag::CodeBlock(kind)) => page.add_block(&kind),
                Event::Start(Tag::Heading { .. }) => heading.clear(),
                Event::Text(text) | Event::Code(text) => heading.push_str(&text),
                Event::End(TagEnd::Heading(_)) => page.add_anchor(&heading),
                _ => {}
            }
        }
        page
    }

    fn add_block(&mut self, kind: &CodeBlockKind) {
        let label = match kind {
            CodeBlockKind::Fenced(label) => label,
            CodeBlockKind::Indented => "",
        };
        let language = label.split([',', ' ']).next().unwrap_or_default();
        if ["", "rust", "rs", "no_run", "ignore", "should_panic"].contains(&language) {
            self.rust_blocks.push(label.to_owned());
        }
    }

    fn add_anchor(&mut self, heading: &str) {
        let mut plain = heading.to_lowercase().replace(' ', "-");
        plain.retain(|c| c.is_alphanumeric() || c == '-' || c == '_');
        let (mut anchor, mut repeats) = (plain.clone(), 0);
        while self.anchors.contains(&anchor) {
            repeats += 1;
            anchor = format!("{plain}-{repeats}");
        }
        self.anchors.push(anchor);
    }
}

#[test]
fn a_page_gives_its_anchors_links_and_rust() {
    let page = Page::parse(
        "# Others' `tests`, again\n## Same\n## Same\n\n| A |\n|---|\n| [a](b.md#c) ![d](e.svg) |\n\n\
         ```sh\n# no heading, [no](link)\n```\n```rust,no_run\n```\n```\n```\n",
    );
    assert_eq!(page.anchors, ["others-tests-again", "same", "same-1"]);
    assert_eq!(page.links, ["b.md#c", "e.svg"]);
    assert_eq!(page.rust_blocks, ["rust,no_run", ""]);
}
