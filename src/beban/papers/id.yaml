# The papers' phrases in Indonesian, for language=id. A key is the English, as the code has it.
Training patterns: Data latih
Test patterns: Data uji
? 'As in the paper, the data is scaled before it is split, which looks ahead: the networks know the
  range of the test months. paper.scale_first=false scales on the training part alone.'
: Seperti dalam makalah, data dinormalisasi sebelum dibagi, sehingga jaringan sudah mengetahui rentang
  nilai bulan-bulan uji. Dengan paper.scale_first=false, normalisasi hanya memakai data latih.
each series' network: jaringan tiap deret
One step ahead, with {name} picked on the test: Satu langkah ke depan, dengan {name} yang dipilih
  pada data uji
One step ahead, seasonal naive: Satu langkah ke depan, naif musiman
Training patterns (a fit, not a forecast), {name}: Data latih (pencocokan, bukan ramalan), {name}
? 'The paper''s protocol: the last {count} patterns are the test, each predicted from the true values
  before it. Table 2 is the forecast of Table 1''s winner, which the paper does not score. The backtest
  and `forecast.csv` come from other networks, which are scaled and picked without the test span.'
: 'Protokol makalah: {count} pola terakhir menjadi data uji, dan tiap pola diprediksi dari nilai aktual
  sebelumnya. Tabel 2 adalah ramalan jaringan terbaik pada Tabel 1, yang tidak dinilai dalam makalah.
  Uji balik dan `forecast.csv` berasal dari jaringan lain, yang dinormalisasi dan dipilih tanpa data
  uji.'
Forecast by the winner, {name} (Table 2): Hasil peramalan jaringan terbaik, {name} (Tabel 2)
The inputs are {names}, where the paper has the last twelve values alone. Set model.lags=12 and model.covariates=[].: Masukannya
  adalah {names}, sedangkan makalah hanya memakai dua belas nilai terakhir. Gunakan model.lags=12
  dan model.covariates=[].
MAPE by network, as the mean over the series: MAPE tiap jaringan, rata-rata semua deret
MAPE by network (Table 1): Hasil MAPE dengan berbagai model arsitektur (Tabel 1)
The winner one step ahead (Figures 3 and 4): Ramalan satu langkah jaringan terbaik (Gambar 3 dan 4)
time: waktu
Sales: Penjualan
training: latih
test: uji
One step ahead: Satu langkah ke depan
Architecture: Arsitektur
actual: aktual
one step ahead: ramalan satu langkah
forecast: ramalan
Forecast: Ramalan
cheng, in-sample, one step (not a forecast): cheng, dalam sampel, satu langkah (bukan ramalan)
last value, on the same periods: nilai terakhir, pada periode yang sama
? The paper takes its intervals and weights from the whole series, and then scores each value from
  the one before. Every scored value is thus among the counts that predict it. Its 4.45% is such a
  figure, on the load of Taluk Kuantan.
: Makalah membentuk interval dan bobot dari seluruh deret, lalu menilai tiap data dari data sebelumnya.
  Jadi setiap data yang dinilai ikut membentuk bobot yang memprediksinya. Angka 4,45% dalam makalah
  diperoleh dengan cara itu, pada beban Taluk Kuantan.
Intervals before halving (Table 1): Jumlah data observasi pada setiap interval (Tabel 1)
Intervals after halving (Table 2): Interval setelah proses pembagian (Tabel 2)
Each set's membership of each interval (equation 3.1): Derajat keanggotaan tiap himpunan fuzzy (persamaan
  3.1)
Fuzzy sets and in-sample values (Tables 3 and 8): Fuzzifikasi dan defuzzifikasi (Tabel 3 dan 8)
Fuzzy logical relationship groups (Table 4): Kelompok relasi logika fuzzy, FLRG (Tabel 4)
Transitions and their weights (Table 5): Matriks pembobotan (Tabel 5)
Normalised weights (Table 6): Matriks pembobotan yang dinormalisasi (Tabel 6)
Midpoints of each set's successors (Table 7): Matriks defuzzifikasi (Tabel 7)
Forecast (Table 8): Hasil peramalan (Tabel 8)
Value: Nilai
Accuracy (Table 9): Akurasi peramalan (Tabel 9)
Accuracy for each series (Table 9): Akurasi peramalan tiap deret (Tabel 9)
very good: sangat baik
good: baik
fair: cukup
poor: tidak akurat
'The intervals are of the transformed values. The paper''s are of the values themselves: set model.transform=none.': Interval
  dibentuk dari data yang telah ditransformasi, sedangkan makalah memakai data aslinya. Gunakan model.transform=none.
The weights are not the paper's counts. Set model.weighting=cheng.: Bobotnya bukan frekuensi seperti
  dalam makalah. Gunakan model.weighting=cheng.
cheng, out of sample, one step, the last {count}: cheng, luar sampel, satu langkah, {count} periode
  terakhir
last value, on the same windows: nilai terakhir, pada jendela yang sama
cheng, out of sample, up to {steps} steps: cheng, luar sampel, hingga {steps} langkah
in-sample (not a forecast): dalam sampel (bukan ramalan)
Actual, in-sample and forecast values: Data aktual dan hasil peramalan
Load: Beban
The paper's data is monthly, and this is coarser.: Makalah memakai data bulanan, sedangkan periode
  data ini lebih panjang.
The paper's data is monthly, and this is finer. Set data.resample=monthly.: Makalah memakai data bulanan,
  sedangkan periode data ini lebih pendek. Gunakan data.resample=monthly.
The figures show {count} series; data.only chooses others.: Gambar memuat {count} deret; pilih deret
  lain dengan data.only.
base load: beban dasar
peak load: beban puncak
hour of the day: jam
output − actual: keluaran − aktual
'Out of sample: {load}': 'Luar sampel: {load}'
The paper's fit, in-sample (not a forecast): FSC makalah, dalam sampel (bukan ramalan)
The same fit, a week later: Model yang sama, seminggu kemudian
'The same fit, a week later: the median point': 'Model yang sama, seminggu kemudian: median'
mean count: jumlah rata-rata
'{day}: loads': '{day}: beban'
'{day}: errors': '{day}: galat'
training set: data latih
check set: data cek
'Errors on the {part}: RMSE {rmse:,.6g}': 'Galat pada {part}: RMSE {rmse:,.6g}'
fitted: keluaran model
'{quantity}, {days} days before': '{quantity}, {days} hari sebelumnya'
? The inputs are {names}, where the paper has the same hour of four earlier weeks. Set model.lags=auto
  and model.covariates=auto.
: Masukannya adalah {names}, sedangkan makalah memakai jam yang sama dari empat minggu sebelumnya.
  Gunakan model.lags=auto dan model.covariates=auto.
'Input weeks: {count}, where the paper has 4. Give five whole weeks of data, and set model.input_weeks=4.': Masukannya
  {count} minggu, sedangkan makalah memakai 4. Sediakan data lima minggu penuh, dan gunakan model.input_weeks=4.
The peak is the hours {first:g} to {last:g}, where the paper has 17 to 22. Leave out model.peak_hours.: Beban
  puncak di sini pukul {first:g} sampai {last:g}, sedangkan dalam makalah pukul 17 sampai 22. Hapus
  model.peak_hours.
The data has no readings in the peak hours. Set model.peak_hours.: Tidak ada data pada jam beban puncak.
  Atur model.peak_hours.
'The rules are of the transformed loads. The paper''s are of the loads themselves: set model.transform=none.': Aturan
  dibentuk dari beban yang telah ditransformasi, sedangkan makalah memakai beban aslinya. Gunakan
  model.transform=none.
? The paper fits each day's base and peak load on that day itself, by plain least squares, keeps the
  smallest influence range of least error, and scores the same rows. With more unknowns than rows
  that is interpolation. Here it is done for each day of the test span, or else of the last week.
  With a sixth week of data, the same fit is then used to forecast the week after; and its check set
  is the same rows a week earlier, whose targets were among the inputs.
: Makalah mencocokkan beban dasar dan beban puncak tiap hari pada hari itu sendiri dengan kuadrat
  terkecil, mengambil influence range terkecil yang galatnya paling rendah, lalu menilai baris yang
  sama. Karena parameternya lebih banyak daripada barisnya, hasilnya adalah interpolasi. Di sini cara
  itu diterapkan pada tiap hari dalam periode uji, atau pada minggu terakhir. Jika ada data minggu
  keenam, model yang sama dipakai untuk meramalkan minggu berikutnya; data ceknya adalah baris yang
  sama seminggu sebelumnya, yang targetnya termasuk dalam masukan.
? The paper's fit is trained on the day that it scores. The columns named after models are out of
  sample; load_coefficient is PLN's method.
: FSC makalah dilatih pada hari yang dinilainya. Kolom yang memakai nama model adalah hasil luar sampel;
  load_coefficient adalah metode koefisien beban PLN.
The hours are the file's own, so a day runs up to the reading 24.00.: Jam mengikuti berkas, sehingga
  satu hari berakhir pada pencatatan pukul 24.00.
'{name} (weeks: {count})': '{name} ({count} minggu)'
'{name} (not a forecast)': '{name} (bukan ramalan)'
'{name}, out of sample': '{name}, luar sampel'
load_coefficient is left out. Give five whole weeks of data.: load_coefficient tidak disertakan. Sediakan
  data lima minggu penuh.
load_coefficient has {count} weeks, where PLN takes 4. Give five whole weeks of data.: load_coefficient
  memakai {count} minggu, sedangkan PLN memakai 4. Sediakan data lima minggu penuh.
? 'Input weeks of subclust out of sample: {count}, not {wanted}, as the test leaves it no more. Give
  more data, or leave out task.windows.'
: Masukan subclust di luar sampel {count} minggu, bukan {wanted}, karena periode uji tidak menyisakan
  lebih banyak. Tambah data, atau hapus task.windows.
There is no backtest, so these are the days of the target week.: Tidak ada uji balik, sehingga yang
  dinilai adalah hari-hari pada minggu target.
Only the test days that have every method's weeks before them are scored.: Yang dinilai hanya hari
  uji yang didahului cukup minggu bagi setiap metode.
The test span lacks some weekdays. Raise task.windows.: Periode uji tidak mencakup semua hari. Naikkan
  task.windows.
MAPE (%) by weekday and period: MAPE (%) beban dasar dan beban puncak tiap hari
The paper's fit by influence range, MAPE (%): FSC makalah menurut influence range, MAPE (%)
Each day's fit by influence range, MAPE (%): FSC tiap hari menurut influence range, MAPE (%)
The days of the inputs and the target (Table 3.1): Tanggal data masukan dan target (Tabel 3.1)
The target week, hour by hour: Minggu target, per jam
A time is the start of its period.: Waktu menyatakan awal periodenya.
The last day: Hari terakhir
x1 is the load a week before y, x2 two weeks before, and so on.: x1 adalah beban seminggu sebelum
  y, x2 dua minggu sebelumnya, dan seterusnya.
Each fit has the range of least error; model.influence_range sets another.: Tiap model memakai influence
  range dengan galat terendah; pilih yang lain dengan model.influence_range.
These are of {name}; data.only chooses another series.: Hasil ini untuk {name}; pilih deret lain dengan
  data.only.
Cluster: Klaster
'The target week: patterns and outputs': 'Minggu target: pola dan keluaran'
'The target week: RMSE on both sets': 'Minggu target: RMSE data latih dan data cek'
'The target week: cluster centres': 'Minggu target: pusat klaster'
'The target week: widths σ': 'Minggu target: nilai σ'
'The target week: each hour''s membership of each cluster': 'Minggu target: derajat keanggotaan tiap
  jam pada tiap klaster'
The target week, distilled to y = a1·x1 + … + an·xn: 'Minggu target: model matematis y = a1·x1 + …
  + an·xn'
paper's fit, in-sample: FSC makalah, dalam sampel
paper's fit, a week later: FSC makalah, seminggu kemudian
paper's fit, check set: FSC makalah, data cek
a week later, median: seminggu kemudian, median
Monday: Senin
Tuesday: Selasa
Wednesday: Rabu
Thursday: Kamis
Friday: Jumat
Saturday: Sabtu
Sunday: Minggu
Series: Deret
Period: Periode
Actual: Aktual
Predicted: Prediksi
Fitted: Keluaran model
Difference: Selisih
Error: Galat
Error (%): Galat (%)
Part: Data
Trial: Percobaan
Seed: Seed
Inputs: Masukan
Update rule: Aturan pembaruan
Hidden units: Neuron tersembunyi
Initial step: Nilai penyesuaian
Training MSE: MSE pelatihan
Test MSE: MSE pengujian
Training MAPE (%): MAPE pelatihan (%)
Test MAPE (%): MAPE pengujian (%)
Least squares (%): Kuadrat terkecil (%)
Chosen: Terpilih
Interval: Interval
From: Dari
To: Sampai
Midpoint: Nilai tengah
Midpoints: Nilai tengah
Observations: Jumlah data
Fuzzy set: Himpunan fuzzy
Successors: Menuju
Scored: Yang dinilai
Grade: Kriteria
Day: Hari
Date: Tanggal
Hour: Jam
Influence range: Influence range
Clusters: Jumlah klaster
Rows: Baris
Check RMSE: RMSE data cek
Optimiser: Metode
Evaluations: Total evaluasi
Count of evaluations: Perhitungan jumlah evaluasi
Calculation: Hitungan
Mean MAPE (%): Rata-rata MAPE (%)
Best: Terbaik
Worst: Terburuk
Median gap (%): Median selisih (%)
Within 0.1%: Dalam 0,1%
Seconds: Detik
Iterations: Iterasi
Training cost: Fitness data latih
Gap (%): Selisih (%)
Key: Kunci
Term: Variabel
Coefficient: Koefisien
Mean training cost: Rata-rata fitness
all: semua
base: dasar
peak: puncak
check: cek
same month: bulan yang sama
month before: bulan sebelumnya
the paper's rule: aturan makalah
mean: rata-rata
Same month's inputs (a fit, not a forecast): Masukan bulan yang sama (pencocokan, bukan ramalan)
Last month's inputs: Masukan bulan sebelumnya
networks picked on the test: jaringan dipilih pada data uji
least squares: kuadrat terkecil
? 'The paper''s protocol: {count} networks for each reading and rule, tested on the last {held_out}
  periods. Each series takes the settings with the least test MSE, averaged over seeds, so these errors
  flatter. MSE is on the target scaled to [-1, 1]. Only `paper`, its equations 6 to 9, is the paper''s
  rule; the backtest uses `{variant}`.'
: 'Protokol makalah: {count} jaringan untuk tiap jenis masukan dan aturan, diuji pada {held_out} periode
  terakhir. Tiap deret memakai parameter dengan rata-rata MSE pengujian terkecil, sehingga galat ini
  tampak lebih baik daripada sebenarnya. MSE dihitung pada target yang dinormalisasi ke [-1, 1]. Hanya
  `paper`, yaitu persamaan 6 sampai 9, yang merupakan aturan makalah; uji balik memakai `{variant}`.'
? The data has no drivers, so the inputs are its own last values, and there is no same-month reading.
  Name the customer count and the charges in data.past.
: Data tidak memiliki variabel bebas, sehingga masukannya adalah nilai-nilai terakhirnya sendiri,
  dan tidak ada hasil untuk bulan yang sama. Sebutkan jumlah pelanggan dan biaya-biayanya dalam data.past.
The inputs include the target's own last values. Set model.lags=0.: Masukannya mencakup nilai-nilai
  terakhir target itu sendiri. Gunakan model.lags=0.
'The drivers are {names}, where the paper has four: the customer count and three charges. Name them in data.past.': 'Variabel
  bebasnya adalah {names}, sedangkan makalah memakai empat: jumlah pelanggan dan tiga biaya. Sebutkan
  dalam data.past.'
The test is on {count} periods, where the paper has 12. With data enough, set task.windows=12.: Pengujian
  memakai {count} periode, sedangkan makalah memakai 12. Jika datanya cukup, gunakan task.windows=12.
The rules side by side: Perbandingan aturan pembaruan bobot
The best network of each series, by {rule} (Tables 1 and 2): MSE terkecil dan persentase galat tiap
  deret, dengan {rule} (Tabel 1 dan 2)
The best network's trials, one by one, by {rule}: Tiap percobaan jaringan terbaik, dengan {rule}
Every candidate, by {rule}: Semua kandidat, dengan {rule}
Every trial, by {rule}: Semua percobaan, dengan {rule}
The best networks on the test months (Figure 4): Data aktual dan keluaran jaringan terbaik pada bulan
  uji (Gambar 4)
Bill: Tagihan
Test error of each trial: Galat pengujian tiap percobaan
cost: fitness
Best cost: Fitness terbaik
Best cost above the lowest known: Fitness terbaik di atas nilai terendah yang diketahui
Mean cost of the population: Rata-rata fitness populasi
share of the bounds: proporsi ruang pencarian
Spread of the population: Sebaran populasi
median trial: median percobaan
iteration: iterasi
tried: diuji
chosen: terpilih
By the {name} trial with the lowest training cost, seed {seed}.: Dari percobaan {name} dengan fitness
  data latih terendah, seed {seed}.
The regression (equation 12): Model regresi (persamaan 12)
A regression on the series' own past, which is not equation 12: Regresi terhadap nilai lampau deret
  itu sendiri, bukan persamaan 12
The test span: Periode uji
Actual and predicted (Table 1): Perbandingan nilai aktual dan prediksi (Tabel 1)
Energy: Energi
Tuning, one setting at a time (Figures 4 to 11): Pengujian parameter satu per satu (Gambar 4 sampai
  11)
'{count} periods from one origin': '{count} periode dari satu titik awal'
'{name}, mean of {count} trials': '{name}, rata-rata {count} percobaan'
'{name} (baseline)': '{name} (pembanding)'
The count of evaluations (Table 2): Perhitungan evaluasi (Tabel 2)
Settings (Table 3): Parameter (Tabel 3)
Test MAPE (%) by trial (Table 4): Hasil perbandingan MAPE (%) (Tabel 4)
Seconds by trial (Table 5): Hasil perbandingan waktu komputasi, dalam detik (Tabel 5)
The gap is the training cost above that of least squares.: Selisih adalah kelebihan fitness data latih
  terhadap kuadrat terkecil.
A trial's seconds are its share of its batch.: Waktu tiap percobaan adalah bagiannya dari waktu seluruh
  percobaan.
The optimisers at equal budgets: Ketiga metode dengan jumlah evaluasi yang sama
Each trial: Tiap percobaan
? Each optimiser fits the data before the test span {trials} times, and each fit forecasts the last
  {count} periods from one origin, given their actual drivers.
: Tiap metode dilatih {trials} kali pada data sebelum periode uji, lalu meramalkan {count} periode
  terakhir dari satu titik awal, dengan nilai aktual variabel bebasnya.
'**{heading}.** Fitted on {first} to {last} of {name}, {units}:': '**{heading}.** Dilatih pada data
  {name} dari {first} sampai {last}, {units}:'
in the data's units: dalam satuan data
on rescaled data: pada data yang diskalakan ulang
'The saved model''s equation, in `summary.md`, is another: it is fitted on all the data, the test span included.': 'Persamaan
  model yang disimpan, dalam `summary.md`, berbeda: model itu dilatih pada seluruh data, termasuk
  periode uji.'
? There are no drivers, so the optimisers regress the series on its own past. Name the drivers, such
  as GNI, GDP, population, imports and exports, in data.known.
: Tidak ada variabel bebas, sehingga deret diregresikan terhadap nilai lampaunya sendiri. Sebutkan
  variabel bebasnya, misalnya GNI, GDP, populasi, impor, dan ekspor, dalam data.known.
'The drivers are {names}, where the paper has five: GNI, GDP, population, imports and exports. Name them in data.known.': 'Variabel
  bebasnya adalah {names}, sedangkan makalah memakai lima: GNI, GDP, populasi, impor, dan ekspor.
  Sebutkan dalam data.known.'
? As in the paper, this reads the same year's {names}. The run's own backtest and forecast read earlier
  values, until they move from data.past to data.known.
: Seperti dalam makalah, hasil ini memakai {names} pada tahun yang sama. Uji balik dan forecast.csv
  memakai nilai sebelumnya, kecuali jika variabel itu dipindahkan dari data.past ke data.known.
? The data was rescaled for the search, which makes it so easy that it hides the optimisers' differences.
  For the paper's comparison, set model.scaling=decimal, or give money in billions of dollars and
  people in millions.
: Data diskalakan ulang untuk pencarian, sehingga soalnya begitu mudah dan perbedaan antarmetode tidak
  tampak. Untuk perbandingan seperti dalam makalah, gunakan model.scaling=decimal, atau nyatakan uang
  dalam miliar dolar dan penduduk dalam juta jiwa.
? Tuning on the training cost chose `{overrides}`. As in the paper's Table 3, the other optimisers
  share these, but ACO_R keeps its own archive, q and patience. The run's own backtest and saved model
  are not tuned.
: Pengujian parameter pada fitness data latih memilih `{overrides}`. Seperti pada Tabel 3 makalah,
  metode lain memakai nilai yang sama, tetapi ACO_R mempertahankan ukuran arsip, q, dan batas konvergennya
  sendiri. Uji balik dan model yang disimpan tidak memakai nilai ini.
most iterations: iterasi maksimum
iterations to converge: batas konvergen
population or archive: ukuran populasi atau arsip
m, new ants: m, semut baru
particles × most iterations: jumlah partikel × iterasi maksimum
new ants × most iterations: jumlah semut baru × iterasi maksimum
(particles + new ants) × most iterations: (jumlah partikel + jumlah semut baru) × iterasi maksimum
intercept: intersep
evaluations: total evaluasi
'{count:,} rows, in `{name}`.': '{count:,} baris, dalam `{name}`.'
The paper's protocol, on this data: Protokol makalah, pada data ini
