//! Reads what `-h` prints.

#[derive(Default)]
pub struct Help {
    usage: String,
    pub commands: Vec<String>,
    /// The flags and the positional arguments.
    pub entries: Vec<Entry>,
}

pub struct Entry {
    /// Short and long. A positional argument has none.
    pub spellings: Vec<String>,
    pub text: String,
}

/// A line that is indented further continues an entry.
const DEEPEST_ENTRY: usize = 6;

impl Help {
    pub fn parse(page: &str) -> Self {
        let (mut help, mut heading) = (Self::default(), "");
        for line in page.lines().filter(|line| !line.trim().is_empty()) {
            let words = line.split_whitespace();
            match (line.len() - line.trim_start().len(), heading) {
                (0, _) if line.starts_with("Usage:") => help.usage = line.into(),
                (0, _) => heading = line,
                (..=DEEPEST_ENTRY, "Commands:") => {
                    help.commands.extend(words.take(1).map(String::from));
                }
                (_, "Commands:") => {}
                (..=DEEPEST_ENTRY, _) => {
                    let spellings = words.take_while(|word| word.starts_with('-'));
                    let spellings = spellings.map(|word| word.trim_end_matches(',').into());
                    help.entries.push(Entry { spellings: spellings.collect(), text: line.into() });
                }
                _ => help.entries.last_mut().unwrap().text += &format!(" {}", line.trim()),
            }
        }
        help.commands.retain(|command| command != "help");
        help
    }

    /// The flags that must be given, and the positional arguments by their numbers.
    pub fn required(&self) -> Vec<String> {
        let (mut required, mut position) = (Vec::new(), 0);
        let mut words = self.usage.split_whitespace().take_while(|word| *word != "[--");
        while let Some(word) = words.next() {
            if word.starts_with("--") {
                required.push(word.into());
                words.next();
            } else if word.starts_with('<') {
                position += 1;
                required.push(format!("argument {position}"));
            }
        }
        required
    }
}

impl Entry {
    /// Of a default that is told in words, only a final figure counts, so that it may be reworded.
    pub fn default(&self) -> Option<&str> {
        let (_, rest) = self.text.split_once("[default: ")?;
        let whole = rest.split_once(']')?.0;
        let last = whole.rsplit(' ').next()?;
        (last == whole || last.contains(|c: char| c.is_ascii_digit())).then_some(last)
    }

    pub fn words(&self) -> impl Iterator<Item = &str> {
        self.text.split_whitespace().map(|word| word.trim_matches([',', ';', ':', '[', ']']))
    }
}
