# Facts such as a team tells its agent, each with a question that it answers. They are model-written and model-labelled.
# A "reworded" question avoids the fact's own words, and a "literal" one names an id or term from it.
reworded:
  - [Deployments are frozen on Fridays after noon., Can I ship to production just before the weekend?]
  - [Carol approves all purchases above 500 euros., Who signs off on buying an expensive laptop?]
  - [The standup starts at 9:30 in the small meeting room., When is our daily morning sync?]
  - [Dmitri is allergic to peanuts., Any dietary restrictions for the catering?]
  - [Invoices go to the accounting mailbox by the fifth of each month., Where do I send a supplier's bill?]
  - [The office is closed between Christmas and New Year., Is the building open during the winter holidays?]
  - [Priya is on parental leave until September., Who is away because of a new baby?]
  - [Customer backups are kept for ninety days., How long before old snapshots of client data are deleted?]
  - [We dropped support for Internet Explorer in 2024., Which legacy browsers must the site work in?]
  - [The guest wifi password is printed behind the reception desk., How does a visitor get online?]
  - [Pull requests need two reviews before merging., How many colleagues have to look at my code change?]
  - [The espresso machine is descaled every Monday., When does the coffee maker get cleaned?]
  - [Train travel is booked in second class., May I get a first-class rail ticket for the conference?]
  - [Refunds over 100 dollars need a manager's consent., Can I give an angry client their money back?]
  - [The Android app is written in Kotlin., What programming language does our phone software use?]
  - [New hires get a buddy for their first month., Who helps somebody who has just joined the company?]
  - [Outages are announced on the status page within ten minutes., How do we tell customers that the service is down?]
  - [The Berlin warehouse ships only inside the EU., Can an order be delivered to Canada from Germany?]
  - [Salaries are paid on the 25th., When do my wages arrive?]
  - [Dogs are welcome on the second floor., Can I bring my pet to work?]
  - [The logo must never be stretched or recoloured., What are the branding rules for our emblem?]
  - [Omar prefers short answers with no bullet points., How should replies to him be formatted?]
  - [Lost laptops must be reported to security at once., Someone stole my computer. What now?]
  - [The parking garage locks at 10 pm., How late can I fetch my car?]
  - [Press enquiries are handled by Ingrid., A journalist called and wants a comment.]
  - [The nightly ETL job finishes around 4 am., When is yesterday's data ready in the warehouse?]
  - [Sick days need a doctor's note from the third day., I have the flu. Do I need a medical certificate?]
  - [Free trials last fourteen days., How long can a prospect use the product without paying?]
  - [The fire assembly point is the square across the street., Where do we gather in an evacuation?]
  - [
      Contracts are signed electronically with the legal team in copy.,
      Can a vendor agreement be concluded without paper?,
    ]
literal:
  - [Ticket OPS-4471 tracks the slow search page., OPS-4471]
  - [The flag enable_fast_checkout is on for ten percent of users., status of enable_fast_checkout]
  - [Host db-replica-7 is being retired in March., what about db-replica-7]
  - [Error E1093 means that the coupon has expired., E1093]
  - [Project Kestrel is the new billing engine., Kestrel]
  - [Zbigniew holds the spare key to the server room., what does Zbigniew have]
  - [Cost centre 88213 pays for the cloud account., "88213"]
  - [The Nakamura account renews in October., Nakamura renewal]
  - [Version 3.14.2 was withdrawn., is 3.14.2 safe]
  - [The Quillon vendor portal needs a hardware token., Quillon login]
unrelated:
  - thanks, that worked!
  - good morning everyone
  - write me a limerick about a walrus
  - what is the capital of Mongolia
  - multiply 17 by 23
  - translate "butterfly" into Italian
  - who won the football match last night
  - explain photosynthesis
  - suggest a name for a jazz band
  - how tall is a giraffe
